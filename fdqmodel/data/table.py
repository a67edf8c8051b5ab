"""Measured values on a grid, as a function."""

from __future__ import annotations

import inspect
import math
from contextvars import ContextVar
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdqmodel.data.columns import COORDINATES, columns_of
from fdqmodel.errors import FdqError, warn
from fdqmodel.support.arrays import Array
from fdqmodel.support.atomic import PathLike, as_path
from fdqmodel.support.checks import one_of, real_number
from fdqmodel.support.signatures import as_constant

# While data are searched between the nodes, a place out of range is merely one without a value.
IS_SEARCHED: ContextVar[bool] = ContextVar("searched", default=False)
_ROUNDING = 1e-9  # of an axis's length
_KINK = 1e-4  # of the range of the values: a smaller bend needs no step of its own


class Table:
    """`values` on the grid of the `axes` x, y, z and t, in the order of their keywords.

    `Table([0, 5, 2], t=[0, 3, 6])` serves wherever a function does, and can be called like one.
    `between` is "linear", or "previous" to hold each value up to the next coordinate. Outside its
    range it is an error to ask, unless `outside` is a number or "nearest". An xarray DataArray
    brings its own axes.
    """

    def __init__(
        self,
        values: Any,
        *,
        between: str = "linear",
        outside: float | str | None = None,
        **axes: ArrayLike,
    ) -> None:
        self._between = one_of(between, "between", ("linear", "previous"))
        is_named = outside is None or isinstance(outside, str)
        self._outside = outside if is_named else real_number(outside, "outside")
        if isinstance(outside, str):
            one_of(outside, "outside, if it is no number,", ("nearest",))
        if is_labelled(values) and not axes:
            axes = _axes_of(values)
        elif is_labelled(values) and set(values.dims) == set(axes):
            values = values.transpose(*axes)
        if not axes or not set(axes) <= set(COORDINATES):
            raise FdqError(
                "A Table's axes are named x, y, z or t, as in Table(values, t=times), not "
                f"{list(axes)}."
            )
        self._axes = {
            name: _numbers(given, name, "iuf").astype(float) for name, given in axes.items()
        }
        is_single = any(np.asarray(given).dtype == np.float32 for given in axes.values())
        self._digits = 2e-7 * is_single  # the rounding of the coordinates themselves
        self._values = _numbers(values, "values", "biufc") * 1.0
        shapes = [axis.shape for axis in self._axes.values()]
        if any(len(shape) != 1 or shape[0] < 2 for shape in shapes) or self._values.shape != sum(
            shapes, ()
        ):
            listed = ", ".join(
                f"{name} has {shape}" for name, shape in zip(axes, shapes, strict=True)
            )
            raise FdqError(
                f"A Table's values have the shape {self._values.shape}, but {listed}. Give two or "
                "more coordinates along each axis, with the keywords in the order of the array's "
                "axes."
            )
        for number, (name, axis) in enumerate(self._axes.items()):
            order = np.argsort(axis, kind="stable")
            if len(twice := np.flatnonzero(np.diff(axis[order]) == 0)):
                raise FdqError(
                    f"A Table has {name} = {axis[order[twice[0]]]:g} twice, in the places "
                    f"{order[twice[0]]} and {order[twice[0] + 1]}. Keep one; for steps, use "
                    "between='previous'."
                )
            self._axes[name], self._values = axis[order], self._values.take(order, number)
        # Unnamed coordinates would be ambiguous for axes in another order than x, y, z, t.
        is_plain = list(axes) == sorted(axes, key=COORDINATES.index)
        kind = (
            inspect.Parameter.POSITIONAL_OR_KEYWORD if is_plain else inspect.Parameter.KEYWORD_ONLY
        )
        self.__signature__ = inspect.Signature([inspect.Parameter(name, kind) for name in axes])
        with np.errstate(over="ignore", invalid="ignore"):
            self._breaks = self._bends_in_time()

    @classmethod
    def load(
        cls,
        path: PathLike,
        column: str | None = None,
        *,
        between: str = "linear",
        outside: float | str | None = None,
    ) -> Table:
        """From a CSV file with columns among x, y, z and t, and the values: `column`, if there are
        several. With more than one axis, its rows must fill a grid, in any order."""
        table = columns_of(as_path(path), "path")
        chosen = None if column is None else table.find(str(column))
        axes = table.coordinates(() if chosen is None else [chosen])
        others = [
            n for n in range(len(table.header)) if n not in axes.values() and table.has_numbers(n)
        ]
        if len(others) > 1 and others[0] == 0 and not table.header[0]:  # pandas numbers its rows
            del others[0]
        if column is None and len(others) == 1:
            chosen = others[0]
        if chosen is None or not axes:
            raise FdqError(
                f"{table.source} has the columns {table.header}. It needs some of x, y, z and t, "
                "and the values: choose those with column=."
            )
        numbers = table.numbers([*axes.values(), chosen])
        rows = np.flatnonzero(~np.isnan(numbers).any(axis=0))
        if skipped := len(table.rows) - len(rows):
            first = int(np.isnan(numbers).any(axis=0).argmax())
            warn(
                f"{skipped:,} row(s) with missing values were skipped, the first in "
                f"{table.row(first)}."
            )
        *coordinates, values = numbers[:, rows]
        ticks, places = zip(
            *(np.unique(own, return_inverse=True) for own in coordinates), strict=True
        )
        _, firsts, owner = np.unique(
            np.transpose(places), axis=0, return_index=True, return_inverse=True
        )
        if len(again := np.flatnonzero(values != values[firsts][owner.ravel()])):
            earlier, later = (
                table.row(rows[k]) for k in (firsts[owner.ravel()[again[0]]], again[0])
            )
            raise FdqError(
                f"There are two values for the same {', '.join(axes)}, in {earlier} and {later}. "
                "Keep one."
            )
        if len(firsts) != np.prod([float(len(own)) for own in ticks]):
            sizes = " by ".join(f"{len(own):,}" for own in ticks)
            raise FdqError(
                f"The {len(firsts):,} rows of {table.source} do not fill their grid of {sizes}. "
                "Give a "
                "value at every combination, for instance from scipy.interpolate.griddata."
            )
        grid = np.empty([len(own) for own in ticks])
        grid[places] = values
        return cls(grid, between=between, outside=outside, **dict(zip(axes, ticks, strict=True)))

    def __call__(self, *coordinates: ArrayLike, **named: ArrayLike) -> Any:
        """The values at these coordinates, which broadcast against each other."""
        # A record in time is asked at every stage of a run, and binding would take longer.
        is_alone = len(self._axes) == 1 == len(coordinates) + len(named)
        t = coordinates[0] if coordinates else named.get("t")
        if is_alone and type(t) is float and (times := self._axes.get("t")) is not None:
            if self._between == "linear" and times[0] <= t <= times[-1]:
                return np.interp(t, times, self._values)
            if times[0] <= t <= times[-1]:
                return self._values[times.searchsorted(t, "right") - 1]
        try:
            given = self.__signature__.bind(*coordinates, **named).arguments
        except TypeError:
            raise FdqError(
                "Name this Table's coordinates: "
                f"table({', '.join(f'{n}=...' for n in self._axes)})."
            ) from None
        if hasattr(given.get("t"), "note_breaks"):  # the step control is asking
            given["t"].note_breaks(self._breaks)
            if is_alone:
                return self(float(given["t"]))
        options, is_outside = [], np.zeros((), bool)
        for name, axis in self._axes.items():
            place = np.asarray(given[name], dtype=float)
            slack = _ROUNDING * (axis[-1] - axis[0]) + self._digits * max(-axis[0], axis[-1])
            beyond = ~((place >= axis[0] - slack) & (place <= axis[-1] + slack))
            if self._outside is None and beyond.any() and not IS_SEARCHED.get():
                raise FdqError(
                    f"A Table has values for {name} from {axis[0]:g} to {axis[-1]:g}, but is "
                    "asked at "
                    f"{name} = {place[beyond].flat[0]:g}. Extend it, or give it outside=0 or "
                    "outside='nearest'."
                )
            if is_alone and self._between == "previous" and not beyond.any():
                return self._values[axis[1:].searchsorted(place, "right")]
            is_outside, place = is_outside | beyond, place.clip(axis[0], axis[-1])
            below = axis.searchsorted(place, "right") - 1
            if self._between == "previous":
                options.append([(below, np.ones(()))])
                continue
            below = np.minimum(below, len(axis) - 2)
            share = (place - axis[below]) / (axis[below + 1] - axis[below])
            options.append([(below, 1 - share), (below + 1, share)])
        total = sum(
            self._values[tuple(index for index, _ in corner)]
            * math.prod(share for _, share in corner)
            for corner in product(*options)
        )
        if self._outside == "nearest":
            return total
        return np.where(is_outside, np.nan if self._outside is None else self._outside, total)[()]

    def __mul__(self, factor: Any) -> Any:
        if (number := as_constant(factor)) is None:
            return NotImplemented
        outside: Any = self._outside
        outside = outside * number if isinstance(outside, float | complex) else outside
        scaled = Table(self._values * number, between=self._between, outside=None, **self._axes)
        scaled._outside, scaled._digits = outside, self._digits
        return scaled

    __rmul__ = __mul__
    __array_ufunc__ = None

    def __neg__(self) -> Any:
        return self * -1

    def __repr__(self) -> str:
        spans = ", ".join(
            f"{len(a)} {name} from {a[0]:g} to {a[-1]:g}" for name, a in self._axes.items()
        )
        return f"<Table: {spans}, {self._between}>"

    def _bends_in_time(self) -> Array:
        if (times := self._axes.get("t")) is None:
            return np.empty(0)
        rows = np.moveaxis(self._values, list(self._axes).index("t"), 0).reshape(len(times), -1)
        changes, steps = np.diff(rows, axis=0), np.diff(times)[:, None]
        if self._between == "previous":
            is_bend = changes[:-1].any(axis=1)
        else:
            bends = np.diff(changes / steps, axis=0) * np.maximum(steps[1:], steps[:-1])
            is_bend = ~(np.abs(bends).max(axis=1) <= _KINK * np.abs(rows - rows[0]).max())
        return times[np.concatenate([[True], is_bend, [True]])]


def is_labelled(value: Any) -> bool:
    """Whether it is an xarray DataArray, which we need not import to tell."""
    return all(hasattr(value, name) for name in ("dims", "coords", "ndim")) and value.ndim > 0


def _axes_of(array: Any) -> dict[str, Any]:
    if any(name not in COORDINATES or name not in array.coords for name in array.dims):
        raise FdqError(
            "A DataArray needs dimensions among x, y, z and t, each with coordinates, not "
            f"{array.dims}. "
            "Write, for instance, array.rename(time='t') or array.assign_coords(x=xs)."
        )
    return {name: array.coords[name].values for name in array.dims}


def _numbers(given: Any, name: str, kinds: str) -> Array:
    try:
        array = np.array(given)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in kinds:
        mend = " In place of dates, give the time since the start." if name == "t" else ""
        raise FdqError(f"A Table's {name} must be an array of numbers, not of {array.dtype}.{mend}")
    if (
        is_lost := ~np.isfinite(array) | np.ma.getmaskarray(given if np.ma.isMA(given) else array)
    ).any():
        place = np.argwhere(is_lost)[0].tolist()
        raise FdqError(
            f"A Table's {name} have no finite number in the place {place}. Fill it, or leave it "
            "out."
        )
    return array
