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
    """The problem equation(u) = source on a domain. It is steady if it has no time derivative.

    equation: an `Operator`, such as `Dt() - RieszX(1.5)`.
    domain: a `Domain`, a shapely polygon, a GeoDataFrame, a trimesh solid, or a file's path.
    source: the right side. It may be a `Delta`, or a list that adds up.
    initial: u at t = 0, which may also be a `Delta` or a list; by default `exact`, or else 0. In a
        steady problem with nonlinear terms it is the first guess.
    boundary: u on the boundary; or a `Dirichlet`, `Flux`, `Neumann`, `Robin` or `Periodic`, or a
        list of those. By default it is `exact`.
    exact: the solution, if it is known, for `result.errors()`.
    initial_rate: ∂u/∂t at t = 0, for time orders above 1.

    Data are numbers, functions of any of x, y, z and t (by parameter name), SymPy expressions,
    tables or earlier results.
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

        Its source is equation(exact), from closed forms or from a quadrature that the methods do
        not share, and its walls get Dirichlet data. `exact` may be singular at the walls and at
        t = 0, but must be smooth in between.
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
        """The left side, as the `Operator` that was given."""
        return self._equation

    def __repr__(self) -> str:
        return f"<Model: {self._equation} = f on {self.domain!r}>"
