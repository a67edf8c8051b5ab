"""The result of a solve, as users see it.

Files and the viewer are imported when first used, because VTK takes long to load.
"""

from __future__ import annotations

import copy
import inspect
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fdqmodel.compiler.data import describe_point
from fdqmodel.errors import FdqError
from fdqmodel.geometry import Domain
from fdqmodel.results.nodal_values import FieldValues, Solution, kept_instant
from fdqmodel.results.places import places_of, warn_if_misplaced
from fdqmodel.results.probes import Probes
from fdqmodel.results.summary import summary_of
from fdqmodel.support.arrays import Array
from fdqmodel.support.atomic import PathLike, as_path, check_writable
from fdqmodel.support.notebook import html_table

if TYPE_CHECKING:
    import pyvista as pv

SUFFIXES = (".vtu", ".pvd", ".csv")


class Errors(NamedTuple):
    """Norms of u − exact over all nodes at the last instant."""

    rms: float
    max: float


class Result:
    """Made by `solve` and `load`. A system's result gives each field by name: `result["v"]`."""

    def __init__(self, solution: Solution) -> None:
        self._solution = solution

    @property
    def points(self) -> Array:
        """The nodes, (n, dim)."""
        return self._solution.nodes.points

    @property
    def is_boundary(self) -> Array:
        """For each node, whether it lies on the boundary."""
        return self._solution.nodes.is_boundary

    @property
    def domain(self) -> Domain:
        """The region that was solved on."""
        return self._solution.nodes.domain

    @property
    def times(self) -> Array:
        """The kept instants; [0] for a steady problem."""
        return self._solution.times

    @property
    def history(self) -> Array:
        """The nodal values at the kept instants, (len(times), n)."""
        return self._values.history

    @property
    def u(self) -> Array:
        """The nodal values at the last instant."""
        return self.history[-1]

    @property
    def settings(self) -> dict[str, Any]:
        """How this was computed: the equation, the method, the time steps and any warnings."""
        solution = self._solution
        method = {"equation": solution.equation(), "method": solution.nodes.settings}
        return copy.deepcopy(method | solution.settings)

    @property
    def accuracy(self) -> Array | None:
        """The estimated max-norm error at each kept instant; of a system, its fields' largest.

        It is None after `check=False`, or if it could not be estimated.
        """
        known = [f.accuracy for f in self._solution.fields.values() if f.accuracy is not None]
        return np.max(known, axis=0) if known else None

    @property
    def error_estimate(self) -> float | None:
        """After `solve(tol=...)`, the estimated max-norm error of `u`; else None."""
        return self._solution.settings.get("error_estimate")

    @property
    def probes(self) -> Probes | None:
        """After `solve(probes=...)`, the curves in time at those points; else None."""
        return None if self._solution.probes is None else Probes(self._solution)

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of a system's fields; ("u",) for a single model."""
        return tuple(self._solution.fields)

    def __getitem__(self, name: str) -> Result:
        """One field of a system, as a result of its own."""
        if name not in self.fields:
            raise FdqError(f"There is no field {name!r}. Choose from: {', '.join(self.fields)}.")
        return Result(replace(self._solution, fields={"u": self._solution.fields[name]}))

    def errors(self) -> Errors:
        """The rms and the max of |u − exact| over the nodes, at the last instant."""
        if self._values.exact is None:
            raise FdqError("The error is unknown without an exact solution: Model(exact=...).")
        error = np.abs(self.u - self._values.exact[-1])
        return Errors(float(np.sqrt(np.mean(error**2))), float(error.max()))

    def __call__(self, *places: Any, t: ArrayLike | None = None, **named: Any) -> Array:
        """Values, NaN outside the domain, at the last instant or at the kept instant `t`.

        Give (m, dim) points, shapely points, or the coordinates apart, as in result(x, y); those
        may be grids, whose shape the values take. An array for `t` adds a first axis.
        """
        wanted, shape, t = places_of(places, t, named, self.domain.dim, self.times)
        frames, is_one = self._frames(t)
        if len(wanted) and not (inside := self.domain.contains(wanted)).any():
            warn_if_misplaced(wanted, self.domain)
        values = self._at(
            self.history[frames], wanted, inside if len(wanted) else np.zeros(0, bool)
        )
        return values.reshape(shape if is_one else (len(frames), *shape))[()]

    vars(__call__)["__signature__"] = inspect.signature(
        lambda self, points=None, t=None, *, x=None, y=None, z=None: None
    )

    def _at(self, nodal: Array, points: Array, inside: Array) -> Array:
        values = np.full((len(nodal), len(points)), np.nan, nodal.dtype)
        if inside.any() and len(nodal):
            values[:, inside] = self._solution.nodes.interpolate(
                nodal, points[inside], self._values.powers
            )
        return values

    def _as_function(self) -> Any:
        """The last instant, as data for another model."""
        last, axes = self.history[-1:], "xyz"[: self.domain.dim]

        def result(**coordinates: Array) -> Array:
            points = np.column_stack([coordinates[axis] for axis in axes])
            if not (inside := self.domain.contains(points)).all():
                raise FdqError(
                    f"An earlier result is asked at {describe_point(points[inside.argmin()])}, "
                    "outside "
                    f"its domain. Fill that part, as in lambda {', '.join(axes)}: "
                    f"np.nan_to_num(result({', '.join(axes)}))."
                )
            return self._at(last, points, inside)[0]

        kind = inspect.Parameter.KEYWORD_ONLY
        signature = inspect.Signature([inspect.Parameter(axis, kind) for axis in axes])
        vars(result).update(__signature__=signature, is_cheap=False, held_at=self.times[-1])
        return result

    def integral(self, t: ArrayLike | None = None) -> Any:
        """The integral of u over the domain, at the last or a kept instant, or an array of them."""
        frames, is_one = self._frames(t)
        if (totals := self._values.totals) is None:
            totals = self._solution.nodes.integrate(self.history[frames], self._values.powers)
        else:
            totals = totals[frames]
        return totals.item() if is_one else totals

    def to_pyvista(self, t: float | None = None) -> pv.UnstructuredGrid:
        """The last or a kept instant as a VTK grid, as `save` would write it."""
        from fdqmodel.results.files.layout import to_grid

        return to_grid(self._solution, self._frame(t))

    def save(self, path: PathLike) -> None:
        """Write the last instant to .vtu or .csv, or every kept instant to .pvd."""
        from fdqmodel.results.files.formats import write_solution

        if as_path(path).suffix.lower() in (".png", ".pdf", ".svg", ".jpg", ".gif"):
            raise FdqError(
                "save writes .vtu, .pvd or .csv. For a picture use plot(screenshot=...) or "
                "plot(movie=...)."
            )
        write_solution(self._solution, check_writable(path, SUFFIXES))

    def plot(
        self,
        field: str | None = None,
        *,
        mode: str = "field",
        log: bool = False,
        compare: bool = False,
        cut: str | tuple[str, float] | None = None,
        t: float | None = None,
        screenshot: PathLike | None = None,
        movie: PathLike | None = None,
        ax: Any = None,
        cmap: Any = None,
        clim: str | tuple[float | None, float | None] | None = None,
        title: str | None = None,
        label: str | None = None,
        camera: str | tuple[float, float] | None = None,
    ) -> Any:
        """Show the result in a window or a notebook, draw it on axes, or write it to a file.

        field: an array of the result file, such as "error". compare: u and its error side by side.
        mode: "field", "nodes", "slices", "isosurfaces", "warp" or "surface". log: a log scale.
        cut: in 3D, the plane to show, as "z" or ("z", 0.5). t: one kept instant to show.
        screenshot: a .png, .pdf or .svg file to write. movie: a .gif file.
        ax: matplotlib axes to draw on; a solid shows its cut there. The artist is returned: a line,
            or filled contours with their `colorbar`. Several fields take a list of axes.
        cmap: a matplotlib colour map. clim: the range (low, high); or "series" for one range over
            all instants, or "frame" for one each. label: the field's name. title: the heading.
        camera: in 3D, (azimuth, elevation) in degrees, or "face" to see the cut face on.
        """
        from fdqmodel.results.files.formats import frames_of
        from fdqmodel.results.plotting import view

        if not isinstance(field, str | None):
            raise FdqError(
                f'field must be a name, or names as in "u,error", not {field!r}. Give axes as ax=.'
            )
        if t is not None and self._solution.is_steady and t != 0:
            raise FdqError("A steady result has no instants. Leave t out.")
        options = {"field": field, "mode": mode, "log": log, "compare": compare, "cut": cut}
        look = {"cmap": cmap, "clim": clim, "title": title, "label": label, "camera": camera}
        return view(frames_of(self._solution), t, screenshot, movie, ax, **options, **look)

    def _repr_html_(self) -> str:
        return html_table((), summary_of(self, True).items())

    def __repr__(self) -> str:
        method = self._solution.nodes.settings["name"]
        when = "steady" if self._solution.is_steady else f"t = {self.times[-1]:g}"
        error = "" if self.accuracy is None else f", error about {self.accuracy.max():.1e}"
        return (
            f"<Result: {len(self.points):,} nodes in {self.domain.dim}D, {method}, {when}{error}>"
        )

    @property
    def _values(self) -> FieldValues:
        if len(self.fields) > 1:
            raise FdqError(
                f"This result has the fields {', '.join(self.fields)}. "
                f"Choose one first, as in result[{self.fields[0]!r}].u."
            )
        return self._solution.fields[self.fields[0]]

    def _frames(self, t: Any) -> tuple[list[int], bool]:
        """The places of one or several instants, and whether it is one."""
        is_one = not isinstance(t, list | tuple | range) and getattr(t, "ndim", 0) == 0
        return [self._frame(each) for each in ([t] if is_one else t)], is_one

    def _frame(self, t: float | None) -> int:
        return -1 if t is None else kept_instant(self.times, t)


def load(path: PathLike) -> Result:
    """Read a result that `Result.save` wrote."""
    from fdqmodel.results.files.formats import read_solution

    return Result(read_solution(as_path(path)))
