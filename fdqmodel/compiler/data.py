"""Users' numbers, functions and SymPy expressions, as checked functions of points and time."""

from __future__ import annotations

import cmath
import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from fdqmodel.compiler.closeness import Coordinates
from fdqmodel.compiler.looping import Indexed, Watched
from fdqmodel.errors import FdqError
from fdqmodel.operators.functions import as_function
from fdqmodel.operators.terms import AXES
from fdqmodel.support.arrays import Array
from fdqmodel.support.signatures import as_constant, is_symbolic, required_parameters

# Fractions of the way to an inner point: enough to undo rounding, too little to matter.
_NUDGES = (2.0**-40, 2.0**-36)


class Data:
    """A coefficient, source, initial value, boundary value or exact solution."""

    is_cheap = True  # enough to be probed at many more places than the nodes
    between: Array | None = None  # points off the nodes whose values count too
    is_rough: Array | None = None  # the cells in which it jumps, if it is a k that is averaged
    knots: Array | None = None  # if it is one of SciPy's interpolants
    held_at = 0.0  # if it is the last instant of an earlier run
    _may_index = True
    expression: Any = None  # if it was given in SymPy

    def __init__(self, value: Any, label: str, dim: int, takes_fields: bool = False) -> None:
        self.definition = (value, label, dim, takes_fields)
        self.label = label
        self.fields: tuple[str, ...] = ()
        self.constant = as_constant(value)
        self.variables: tuple[str, ...] = ()
        if self.constant is not None:
            if not cmath.isfinite(self.constant):
                raise FdqError(f"{label} must be finite, not {self.constant}.")
            return
        value = as_function(value, label)
        self.is_cheap = getattr(value, "is_cheap", True)
        self.held_at = getattr(value, "held_at", 0.0)
        self.knots = _knots_of(value)
        self.variables = required_parameters(value, label)
        if takes_fields:
            self.fields = tuple(name for name in self.variables if name not in (*AXES, "t"))
            self.variables = tuple(name for name in self.variables if name not in self.fields)
        self._check_variables(dim)
        self.expression = with_plain_symbols(value) if is_symbolic(value) else None
        self._function = (
            _from_sympy(self.expression) if is_symbolic(value) else _by_name(value, label)
        )

    @property
    def varies_in_time(self) -> bool:
        return "t" in self.variables

    @property
    def varies_in_space(self) -> bool:
        return bool(set(self.variables) - {"t"})

    def __call__(
        self, points: Array, t: float = 0.0, inward: Callable[[], Array] | None = None
    ) -> Array:
        """Finite values at `points`.

        `inward` gives, for each point, a vector to an inner point. Rounding can leave a boundary
        node a hair outside, where sqrt(1 − r²) is NaN; such values are taken from just inside.
        """
        values = self._evaluate(points, t)
        if not np.isfinite(values).all():
            if inward is not None:
                self._mend_rounding(values, points, t, inward())
            self._refuse_non_finite(values, points, t)
        return values

    def of_fields(
        self, points: Array, t: float, fields: Mapping[str, Array], checked: bool
    ) -> Array:
        """A reaction's values, which may be NaN unless they are `checked`."""
        values = self._evaluate(points, t, **{name: fields[name].copy() for name in self.fields})
        if checked:
            self._refuse_non_finite(values, points, t)
        return values

    def at_instants(self, points: Array, times: Array, fields: Mapping[str, Array]) -> Array | None:
        """(instants, points) from one call; None if the function takes no column for t."""
        returned = self.try_with(points, times[:, None].copy(), fields)
        try:
            values = np.broadcast_to(returned, (len(times), len(points)))
        except ValueError:
            return None
        return values if values.dtype.kind in "biufc" else None

    def goes_point_by_point(self, points: Array) -> bool:
        """Whether the function loops over its points, as under np.vectorize, and so is slow."""
        if self.fields or self.expression is not None:
            return False
        looped: list[bool] = []
        arguments = self._arguments(points[:3], 0.618)
        for name in set(arguments) - {"t"}:
            arguments[name] = Watched.of(arguments[name], looped)
        with suppress(Exception), np.errstate(all="ignore"):
            self._function(**arguments)
        return bool(looped)

    def try_with(self, points: Array, t: Any, fields: Mapping[str, Array]) -> Any:
        """What the function returns for a `t` that it need not support, or None if it objects."""
        try:
            with np.errstate(all="ignore"):
                own = {name: fields[name].copy() for name in self.fields}
                return self._function(**self._arguments(points, t), **own)
        except Exception:
            return None

    def _arguments(self, points: Array, t: Any) -> dict[str, Any]:
        # Copies, so that a function that works in place cannot move the nodes.
        return {
            name: t if name == "t" else self._coordinate(points[:, AXES.index(name)].copy())
            for name in self.variables
        }

    def _coordinate(self, values: Array) -> Array:
        return values

    def _check_variables(self, dim: int) -> None:
        allowed = [*AXES[:dim], "t"]
        for name in self.variables:
            if name not in allowed:
                cause = f"the domain is {dim}D" if name in tuple(AXES) else "that name is unknown"
                raise FdqError(
                    f"{self.label} depends on {name!r}, but {cause}. The allowed names are "
                    f"{', '.join(allowed)}; give any other parameter a value or a default."
                )

    def _evaluate(self, points: Array, t: float, /, **fields: Array) -> Array:
        if self.constant is not None:
            return self._as_values(self.constant, len(points))
        try:
            with np.errstate(all="ignore"):
                returned = self._function(**self._arguments(points, float(t)), **fields)
        except (FdqError, MemoryError):
            raise
        except Exception as error:
            raise FdqError(
                f"{self.label} raised {type(error).__name__}{self._when(t)}: {error}. "
                + _hint(error)
            ) from error
        if (
            type(returned) is np.ndarray
            and returned.shape == (len(points),)
            and returned.dtype.char in "dD"
        ):
            return returned.copy()
        if self._may_index and np.isscalar(returned) and len(points) > 2:
            self._refuse_indexing(points, t, fields)
        return self._as_values(returned, len(points))

    def _refuse_indexing(self, points: Array, t: float, fields: Mapping[str, Array]) -> None:
        """Other libraries pass the point as x, to be taken apart as x[0] and x[1]."""
        self._may_index, indexed = False, list[bool]()
        if "x" in self.variables and self.expression is None:
            arguments = self._arguments(points, t)
            with suppress(Exception):
                self._function(**arguments | {"x": Indexed.of(arguments["x"], indexed)}, **fields)
        if indexed:
            self._may_index = True
            raise FdqError(
                f"{self.label} takes x apart, as in x[0], but x holds the first coordinate of all "
                "the points. Name each coordinate, as in lambda x, y: x * y."
            )

    def _as_values(self, returned: Any, count: int) -> Array:
        try:
            values = np.asarray(returned)
        except ValueError:
            values = np.asarray(None)
        if values.dtype.kind not in "biufc" or np.ma.is_masked(returned):
            raise FdqError(f"{self.label} must return numbers, not {type(returned).__name__}.")
        if values.shape not in ((), (count,)):
            raise FdqError(
                f"{self.label} returned shape {values.shape} for {count} points. "
                f"Return one value a point, shape ({count},), or a single number."
            )
        return np.full(count, values, dtype=complex if values.dtype.kind == "c" else float)

    def _mend_rounding(self, values: Array, points: Array, t: float, inward: Array) -> None:
        lost = np.isnan(values)
        rounding = np.abs(points).max() / np.abs(inward).max(initial=1e-300)
        near, far = (
            self._evaluate(points[lost] + nudge * max(1, rounding / 64) * inward[lost], t)
            for nudge in _NUDGES
        )
        scale = np.abs(values[np.isfinite(values)]).max(initial=1.0)
        # Where the two differ the function is singular, and no value would be right.
        with np.errstate(invalid="ignore"):
            values[lost] = np.where(np.abs(near - far) <= 1e-2 * scale, near, np.nan)

    def _refuse_non_finite(self, values: Array, points: Array, t: float) -> None:
        bad = np.flatnonzero(~np.isfinite(values))
        if len(bad):
            raise FdqError(
                f"{self.label} is {values[bad[0]]} at {describe_point(points[bad[0]])}"
                f"{self._when(t)} ({len(bad)} of {len(values)} nodes are not finite). "
                "Make it finite there, for example with np.where or np.maximum."
            )

    def _when(self, t: float) -> str:
        return f" when t = {t:g}" if self.varies_in_time else ""


class Region(Data):
    """The `where` of a boundary condition, on a domain with these `bounds`."""

    def __init__(self, value: Any, bounds: Array) -> None:
        super().__init__(value, "where", bounds.shape[1])
        self._bounds = bounds

    def _coordinate(self, values: Array) -> Array:
        return Coordinates.of(values, self._bounds)


def _knots_of(value: Any) -> Array | None:
    if not type(value).__module__.startswith("scipy.interpolate"):
        return None
    knots = (
        value.get_knots()
        if hasattr(value, "get_knots")
        else getattr(value, "x", getattr(value, "t", None))
    )
    return knots if isinstance(knots, np.ndarray) else None


def _hint(error: Exception) -> str:
    if "xor" in str(error) or "for ^" in str(error):
        return "Write a power as x**2."
    if isinstance(error, TypeError | ValueError):
        return "It is called with whole arrays, so use NumPy (np.exp, np.where), not math or if."
    return "Check its imports and its names." if isinstance(error, NameError) else "Mend it."


def describe_point(point: Array) -> str:
    return ", ".join(f"{axis} = {value:.8g}" for axis, value in zip(AXES, point, strict=False))


def _by_name(function: Callable[..., Any], label: str) -> Callable[..., Any]:
    parameters = inspect.signature(function).parameters
    by_position = [
        name
        for name in required_parameters(function, label)
        if parameters[name].kind is inspect.Parameter.POSITIONAL_ONLY
    ]
    if not by_position:
        return function
    return lambda **named: function(*[named.pop(name) for name in by_position], **named)


def with_plain_symbols(expression: Any) -> Any:
    """Symbols of one name but different assumptions mean the same real variable."""
    import sympy

    plain = {symbol: sympy.Symbol(str(symbol), real=True) for symbol in expression.free_symbols}
    return expression.subs(plain).doit()


def _from_sympy(plain: Any) -> Callable[..., Any]:
    import sympy

    symbols = sorted(plain.free_symbols, key=str)
    function = sympy.lambdify(symbols, plain, ["scipy", "numpy"])
    # As NumPy's float, t = 0 in a denominator gives inf, which is reported like any other.
    return lambda **named: function(*[np.asarray(named[str(symbol)]) for symbol in symbols])
