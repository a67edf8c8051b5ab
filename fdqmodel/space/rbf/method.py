"""RBFDQ: the user's settings, their checks, and the placing of the nodes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from fdqmodel.compiler.data import describe_point
from fdqmodel.errors import FdqError, TooLarge
from fdqmodel.geometry import Domain, as_points, on_boundary
from fdqmodel.space.nodes import Method, Nodes
from fdqmodel.space.rbf.basis import neighbour_distances
from fdqmodel.space.rbf.kernels import FAMILIES, spline_power
from fdqmodel.space.rbf.nodes import ScatteredNodes
from fdqmodel.space.rbf.resolution import warn_of_slits, warn_of_thin_walls
from fdqmodel.space.rbf.scattering.nodes import is_slender, scatter_nodes
from fdqmodel.space.rbf.scattering.thickness import is_flat
from fdqmodel.support.arrays import Array
from fdqmodel.support.checks import one_of, positive_number, whole_number
from fdqmodel.support.machine import require_memory

MOST_NODES = 20_000
_DENSE_MATRICES = 4  # held at once during a solve
_THIN_BOUNDARY_SHARE = 0.35


@dataclass(frozen=True, eq=False)
class RBFDQ(Method):
    """Differential quadrature on scattered nodes, with radial basis functions.

    The weights are exact on a kernel φ(r) round each node, plus polynomials. The method is that of
    Zhu, Nie, Wang and Yuan, "An advanced meshless approach for the high-dimensional multi-term
    time-space-fractional PDEs on convex domains". Its matrices are dense.

    nodes: the exact count, boundary nodes included, up to 20,000; or an (n, dim) array of your own.
    kernel: "phs" is r³, r⁵, r⁷ or r⁹, and "tps" is −r⁴ ln r. "mq", "imq" and "iq" are (r² + c²) to
        the power ½, −½ and −1, and "ga" is exp(−r²/c²).
    shape: the kernel's c, in the domain's units; by default a few node spacings.
    degree: that of the polynomials, up to 10; −1 for none. The default is 4 for "phs", 3 for "tps",
        0 for "mq" and else −1, and is lower on few nodes.
    seed: selects among equally good node sets.
    """

    _flag = "rbf"  # its name on the command line

    nodes: int | ArrayLike = 600
    kernel: str = "phs"
    shape: float | None = None
    degree: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        family = FAMILIES[one_of(self.kernel, "kernel", FAMILIES)]
        checked: dict[str, object] = {"seed": whole_number(self.seed, "seed", 0)}
        checked["nodes"] = _count_or_points(self.nodes)
        if self.shape is not None:
            if not family.has_shape:
                raise FdqError(
                    f"The kernel {self.kernel!r} has no shape parameter. Leave shape out, or "
                    "choose kernel='mq', 'imq', 'iq' or 'ga'."
                )
            checked["shape"] = positive_number(self.shape, "shape")
        if self.degree is not None:
            name = f"With kernel {self.kernel!r}, degree"
            checked["degree"] = whole_number(self.degree, name, family.lowest_degree, 10)
        for field, value in checked.items():
            object.__setattr__(self, field, value)

    def _place(self, domain: Domain) -> Nodes:
        count = self.nodes if isinstance(self.nodes, int) else len(np.asarray(self.nodes))
        _check_size(count)
        degree = self._degree(count, domain.dim)
        if isinstance(self.nodes, int):
            points, is_boundary = scatter_nodes(domain, count, self.seed)
        else:
            points = as_points(self.nodes, domain.dim).copy()
            is_boundary = _classify(domain, points)
        distances = neighbour_distances(points)
        fineness = np.ptp(points, axis=0).max() / distances.min()
        is_thin = _is_thin(domain, is_boundary)
        if self.degree is None and is_thin and is_flat(domain, points):
            # Three layers fix a parabola. The few nodes on the rim would fix any higher power,
            # and so bend the profile all over the plate.
            degree = min(degree, 2)
        power = spline_power(domain.dim, degree, fineness, is_thin)
        warn_of_thin_walls(domain, is_boundary)
        warn_of_slits(domain, points, is_boundary, float(np.median(distances[~is_boundary])))
        shape = self.shape
        if shape is None and FAMILIES[self.kernel].has_shape:
            spacing = float(min(distances.mean(), 4 * distances.min()))
            shape = spacing * FAMILIES[self.kernel].safe_shapes[domain.dim - 1]
        settings = {
            "name": "RBFDQ",
            "nodes": count,
            "kernel": self.kernel,
            "shape": shape,
            "power": power if self.kernel == "phs" else None,
            "degree": degree,
            "seed": self.seed,
        }
        return ScatteredNodes(domain, points, is_boundary, settings)

    def _refine(self, placed: Nodes) -> Method:
        if not isinstance(self.nodes, int):
            raise FdqError("Your own nodes cannot be refined. Give a node count instead.")
        # A shape that shrank as fast as the spacing would not converge.
        shape = placed.settings["shape"] and placed.settings["shape"] / math.sqrt(placed.ratio)
        return replace(self, nodes=round(self.nodes * placed.ratio**placed.domain.dim), shape=shape)

    def _changed(self, changes: dict[str, Any]) -> Method:
        if changes.get("kernel", self.kernel) != self.kernel:
            changes = {"shape": None, "degree": None} | changes
        return replace(self, **changes)

    def _with_count(self, count: int) -> Method:
        return replace(self, nodes=count) if isinstance(self.nodes, int) else self

    def _degree(self, count: int, dim: int) -> int:
        family = FAMILIES[self.kernel]
        degree = family.default_degree if self.degree is None else self.degree
        if self.degree is None:
            while degree > family.lowest_degree and 2 * math.comb(degree + dim, dim) > count:
                degree -= 1
        if degree >= 0 and math.comb(degree + dim, dim) > count:
            raise FdqError(
                f"Polynomials of degree {degree} in {dim}D need at least "
                f"{math.comb(degree + dim, dim)} nodes, not {count}. Use more nodes."
            )
        return degree


def _is_thin(domain: Domain, is_boundary: Array) -> bool:
    """Whether the shape is a plate, tube or strip with few layers of nodes across it."""
    return bool(is_slender(domain) and is_boundary.mean() > _THIN_BOUNDARY_SHARE)


def _count_or_points(nodes: object) -> int | Array:
    if not isinstance(nodes, list | tuple) and getattr(nodes, "ndim", 0) == 0:
        return whole_number(nodes, "nodes", 3)
    try:
        points = np.array(nodes, dtype=float)
    except (TypeError, ValueError) as error:
        raise FdqError("nodes must be a count or an (n, dim) array of coordinates.") from error
    points.flags.writeable = False
    return points


def _check_size(count: int) -> None:
    mend = "Use fewer nodes, or LineDQ."
    require_memory(_DENSE_MATRICES * 8.0 * count**2, f"The dense matrices of {count:,} nodes", mend)
    if count > MOST_NODES:
        raise TooLarge(
            f"RBFDQ takes at most {MOST_NODES:,} nodes, not {count:,}: its dense matrices need "
            f"memory like n² and time like n³. {mend}"
        )


def _classify(domain: Domain, points: Array) -> Array:
    """Check a user's nodes, and tell which are on the boundary."""
    outside = np.flatnonzero(~domain.contains(points))
    if len(outside):
        raise FdqError(
            f"{len(outside)} of the nodes lie outside the domain, the first being node "
            f"{outside[0]} at {describe_point(points[outside[0]])}. Move or remove them."
        )
    distances, neighbours = KDTree(points).query(points, k=2)
    twins = np.flatnonzero(distances[:, 1] <= 1e-10 * np.ptp(domain.bounds, axis=0).max())
    if len(twins):
        first, second = sorted(neighbours[twins[0]])
        raise FdqError(
            f"Nodes {first} and {second} are duplicates, at {describe_point(points[first])}. "
            "Remove one of each pair, for example with np.unique(nodes, axis=0)."
        )
    is_boundary = on_boundary(domain, points)
    if is_boundary.all() or np.count_nonzero(is_boundary) <= domain.dim:
        raise FdqError(
            f"{np.count_nonzero(is_boundary)} of the {len(points)} nodes lie on the boundary. "
            "Give nodes both inside and all round the boundary, or give a count."
        )
    return is_boundary
