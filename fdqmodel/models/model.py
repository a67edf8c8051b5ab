"""A model: an equation on a domain, with its data."""

from __future__ import annotations

from typing import Any

from fdqmodel.compiler.lowering import lower
from fdqmodel.compiler.problem import Problem, compile_equation
from fdqmodel.errors import FdqError
from fdqmodel.geometry import Domain
from fdqmodel.models.base import Solvable
from fdqmodel.operators.base import Operator
from fdqmodel.support.calls import explained
from fdqmodel.support.signatures import as_constant, is_symbolic


class Model(Solvable):
    """The problem equation(u) = source on a domain.

    The data are numbers, functions of any of x, y, z and t (by parameter name), SymPy
    expressions, tables or earlier results. `initial` defaults to `exact` at t = 0, else to 0; in a
    steady problem with nonlinear terms it is the first guess. `source` and `initial` may be a
    `Delta`, or a list that adds up. `boundary` is u on the boundary, or a `Dirichlet`, `Flux`,
    `Neumann` or `Robin`, or a list of those; `exact` supplies it if it is left out. `initial_rate`
    is ∂u/∂t at t = 0, for time orders above 1.
    """

    @explained(
        "Write Model(equation, domain, source=..., initial=..., boundary=...).",
        bc="The boundary conditions are boundary=.",
        u0="The start is initial=.",
    )
    def __init__(
        self,
        equation: Operator,
        domain: Any,
        *,
        source: Any = 0,
        initial: Any = None,
        boundary: Any = None,
        exact: Any = None,
        initial_rate: Any = None,
    ) -> None:
        if isinstance(domain, Operator) and not isinstance(equation, Operator):
            raise FdqError("The equation comes first: write Model(equation, domain, ...).")
        self._equation, region = equation, Domain.of(domain)
        compiled = compile_equation(
            equation, region, source, initial, boundary, exact, initial_rate
        )
        super().__init__(Problem(region, {"u": compiled}))

    @classmethod
    def manufactured(cls, equation: Operator, domain: Any, exact: Any) -> Model:
        """The model whose solution is `exact`, a SymPy expression in x, y, z and t.

        The source comes from closed forms or from a quadrature that no method here shares.
        """
        import sympy

        from fdqmodel.models.manufactured.source import ManufacturedSource

        if not is_symbolic(exact) and as_constant(exact) is None:
            raise FdqError(
                "Model.manufactured differentiates exact, so it must be a SymPy expression, such "
                f"as sympy.sin(x) * t**0.5, not {type(exact).__name__}."
            )
        region = Domain.of(domain)
        source = ManufacturedSource(lower(equation, region.dim), region, sympy.S.One * exact)
        return cls(equation, region, source=source, exact=exact, initial_rate=source.initial_rate())

    @property
    def equation(self) -> Operator:
        return self._equation

    def __repr__(self) -> str:
        return f"<Model: {self._equation} = f on {self.domain!r}>"
