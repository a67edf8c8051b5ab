"""The equation applied to a SymPy expression, as a function of points and time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy
from scipy.special import gamma, rgamma

from fdqmodel.compiler.data import Data, with_plain_symbols
from fdqmodel.compiler.normal_form import (
    Derivative,
    LocalTerm,
    NormalForm,
    SpaceTerm,
    single_derivatives,
)
from fdqmodel.errors import FdqError
from fdqmodel.geometry import Domain
from fdqmodel.models.manufactured.quadrature import caputo, early_caputo
from fdqmodel.support.arrays import Array

*_SPACE, _T = _SYMBOLS = sympy.symbols("x y z t", real=True)
_TAYLOR_TERMS = {"riemann-liouville": 0, "flux": 1, "caputo": 2}
_TIME = 3
_HARDLY_CHANGED = 1e-5
_ITSELF = Derivative(axis=0, order=0)


class _Formula:
    """An expression with its derivatives. Arguments are x, y, z and t, in that order."""

    def __init__(self, expression: sympy.Expr) -> None:
        self.expression = expression
        self._functions: dict[tuple[int, int], Callable[..., Any]] = {}

    def __call__(self, arguments: list[Any], variable: int = 0, order: int = 0) -> Array:
        if (variable, order) not in self._functions:
            derivative = self.expression.diff(_SYMBOLS[variable], order)
            if order and derivative.has(sympy.DiracDelta, sympy.Derivative):
                raise FdqError(
                    f"exact = {self.expression} cannot be differentiated along "
                    f"{_SYMBOLS[variable]}. Write it without Abs, Max, Heaviside or the like."
                )
            function = sympy.lambdify(_SYMBOLS, derivative, ["scipy", "numpy"], cse=True)
            self._functions[variable, order] = function
        function, arrays = self._functions[variable, order], list(map(np.asarray, arguments))
        with np.errstate(all="ignore"):
            try:
                values = np.asarray(function(*arrays)) * 1.0
            except NameError as error:
                raise FdqError(
                    f"exact uses a function that SciPy lacks ({error}). Replace it."
                ) from error
            if np.isnan(values).any():
                # Rounding puts the ends of a path a hair outside, where a root is not real.
                continued = function(*(array + 0j for array in arrays)).real
                values = np.where(np.isnan(values) & (np.abs(continued) < 1e-2), continued, values)
        return np.broadcast_to(values, np.broadcast_shapes(*(array.shape for array in arrays)))

    def one_sided(
        self, arguments: list[Array], variable: int, reach: Array, order: float, taylor_terms: int
    ) -> Array:
        """The derivative along paths that end at the signed distances `reach`."""
        sign = np.sign(reach)[:, None]

        def along(k: int, rows: Array, y: Array) -> Array:
            moved = [argument[rows, None] for argument in arguments]
            start = moved[variable]
            moved[variable] = start + sign[rows] * y
            values = self(moved, variable, k)
            if np.isnan(values).any():  # such as x log x at the very end of its path
                moved[variable] = start + sign[rows] * y * (1 - 1e-14)
                values = np.where(np.isnan(values), self(moved, variable, k), values)
            return values * sign[rows] ** k

        with np.errstate(invalid="ignore"):
            return caputo(along, np.abs(reach), order, taylor_terms, str(_SYMBOLS[variable]))

    def in_time(self, arguments: list[Array], order: float) -> Array:
        """The Caputo derivative."""
        if order % 1 == 0:
            return self(arguments, _TIME, int(order))
        base, power = (_T, sympy.S.Zero) if self.expression == 1 else self.expression.as_base_exp()
        if base != _T or not (power.is_number and power.is_real):
            return self._by_quadrature(arguments, order)
        p = float(power)
        factor = 0.0 if p % 1 == 0 and p < order else gamma(p + 1) * rgamma(p + 1 - order)
        return factor * arguments[_TIME] ** (p - order)

    def _by_quadrature(self, arguments: list[Array], order: float) -> Array:
        *place, t = arguments
        whole, start = int(order) + 1, [*place, 0 * t]
        taylor = self(start) + (t * self(start, _TIME, 1) if whole > 1 else 0)
        if not np.abs(self(arguments) - taylor).max() < _HARDLY_CHANGED * np.abs(taylor).max():
            return self.one_sided(arguments, _TIME, -t, order, whole)

        def derivative(rows: Array, instants: Array) -> Array:
            return self([*(axis[rows, None] for axis in place), instants], _TIME, whole)

        return early_caputo(derivative, t, order)


class ManufacturedSource(Data):
    """Where the solution is a sum of products T(t)·X(x), each X is differentiated only once."""

    is_cheap = False

    def __init__(self, form: NormalForm, domain: Domain, exact: Any) -> None:
        self.label, self.constant, self.fields = "The manufactured source", None, ()
        self.variables = (*"xyz"[: domain.dim], *(() if form.is_steady else "t"))
        self._form, self._domain = form, domain
        if exact.has(
            sympy.Piecewise, sympy.floor, sympy.ceiling, sympy.Mod, sympy.sign, sympy.Heaviside
        ):
            raise FdqError(
                f"exact = {exact} is made of pieces, and a kink or a jump between them would need "
                "a singular source. Write it as one smooth formula, with tanh for a step."
            )
        self._exact = _Formula(with_plain_symbols(exact))
        self._products, self._mixed = _separate(self._exact.expression)
        if any(set(data.fields) - {"u"} for data in form.functions()):
            raise FdqError(
                "Model.manufactured makes one field, so its functions may take u but no other "
                "field. For a System, write the sources yourself."
            )
        if special := form.beyond_plain_paths or form.beyond_plain_memory:
            raise FdqError(
                f"Model.manufactured does not take {special}. Write the source yourself, and give "
                "exact= to Model."
            )
        self._plain = [term for term in form.space if term.inner is None]
        self._conserving = [self._flux_of(term) for term in form.space if term.inner]
        self._points = np.empty(0)
        self._known: dict[object, Any] = {}

    def _flux_of(self, term: SpaceTerm) -> tuple[LocalTerm, _Formula]:
        inner, u = term.inner, self._exact.expression
        assert inner is not None
        if not isinstance(term, LocalTerm):
            raise FdqError(
                "Model.manufactured does not take k= on a fractional term. Write the source "
                "yourself, and give exact= to Model."
            )
        known = inner.expression if inner.constant is None else inner.constant
        if known is None:
            raise FdqError(
                f"Model.manufactured differentiates {inner.label}, so it must be a number or a "
                "SymPy expression, not a function."
            )
        factor = sympy.sympify(known).subs(sympy.Symbol("u", real=True), u)
        return term, _Formula(factor * u.diff(_SPACE[term.axis], term.order - 1))

    def initial_rate(self) -> sympy.Expr | None:
        if not self._form.is_wave:
            return None
        slope = self._exact.expression.diff(_T)
        if (rate := slope.subs(_T, 0)).has(sympy.nan, sympy.zoo, sympy.oo):
            raise FdqError(
                f"With a time order above 1, exact needs a finite ∂u/∂t at t = 0, but {slope} has "
                "none. Use powers of t from 1 up."
            )
        return rate

    def _evaluate(self, points: Array, t: float, /, **fields: Array) -> Array:
        if not np.array_equal(points, self._points):
            self._points, self._known = points.copy(), {}
        count = len(points)
        here = [*np.pad(points, ((0, 0), (0, 3 - points.shape[1]))).T, np.full(count, t)]
        now = [argument[:1] for argument in here]
        total = np.zeros(count)
        for term in self._form.time:
            rate = 0 if self._mixed is None else self._mixed.in_time(here, term.order)
            for in_time, in_space in self._products:
                rate = rate + in_time.in_time(now, term.order) * self._once(in_space, here, _ITSELF)
            total = total + term.coefficient(points, t) * rate
        factors = [in_time(now) for in_time, _ in self._products]
        for coefficient, derivative in single_derivatives(self._plain):
            value = 0 if self._mixed is None else self._apply(self._mixed, here, derivative)
            for factor, (_, in_space) in zip(factors, self._products, strict=True):
                value = value + factor * self._once(in_space, here, derivative)
            total = total + coefficient(points, t) * value
        for outer, flux in self._conserving:
            total = total + outer.coefficient(points, t) * flux(here, outer.axis, 1)
        for reaction in self._form.reactions:
            values = reaction.function.of_fields(points, t, {"u": self._exact(here)}, checked=True)
            total = total + reaction.coefficient(points, t) * values
        return total

    def _once(self, formula: _Formula, here: list[Array], derivative: Derivative) -> Array:
        if (formula, derivative) not in self._known:
            self._known[formula, derivative] = self._apply(formula, here, derivative)
        return self._known[formula, derivative]

    def _apply(self, formula: _Formula, here: list[Array], derivative: Derivative) -> Array:
        axis, order, kind, side = derivative
        if not kind:
            return formula(here, axis, int(order))
        reach = self._domain.chords(self._points, axis)[side] - here[axis]
        return formula.one_sided(here, axis, reach, order, _TAYLOR_TERMS[kind])


def _separate(exact: sympy.Expr) -> tuple[list[tuple[_Formula, _Formula]], _Formula | None]:
    """Products of a function of time and one of space, and what is left over."""
    products: dict[sympy.Expr, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    mixed, pending = sympy.S.Zero, list(sympy.Add.make_args(sympy.expand_power_exp(exact)))
    while pending:
        term = pending.pop()
        in_space, in_time = term.as_independent(_T, as_Add=False)
        factors = sympy.Mul.make_args(in_time)
        if sums := [factor for factor in factors if factor.is_Add]:
            others = in_space * sympy.Mul(*(factor for factor in factors if factor != sums[0]))
            pending += [others * part for part in sums[0].args]
        elif in_time.has(*_SPACE):
            mixed += term
        else:
            products[in_time] += in_space
    pairs = [(_Formula(in_time), _Formula(in_space)) for in_time, in_space in products.items()]
    return pairs, None if mixed == 0 else _Formula(mixed)
