"""fdqmodel at its default settings, with its error estimate, on lattices of a given spacing."""

from __future__ import annotations

from typing import Any

from fdqmodel import (
    Advection,
    Ball,
    Box,
    Dirichlet,
    Dt,
    Flux,
    Laplacian,
    LineDQ,
    Model,
    MultiTermCaputo,
    Reaction,
    RieszX,
    RieszY,
)
from rivals.problems import AllenCahn, Array, ClosedHeat, DiscHeat, Layers

SQUARE = Box((0, 0), (1, 1))


def build(problem: Any) -> Model:
    match problem:
        case DiscHeat():
            return Model(Dt() - Laplacian(), Ball((0, 0), 1), initial=problem.initial, boundary=0)
        case ClosedHeat():
            return Model(Dt() - Laplacian(), SQUARE, initial=problem.initial, boundary=Flux(0))
        case AllenCahn():
            equation = (
                Dt() - problem.diffusivity * Laplacian() - Reaction(lambda u: u * (1 - u * u))
            )
            return Model(equation, SQUARE, initial=problem.initial, boundary=Flux(0))
        case Layers():
            walls = [
                Dirichlet(problem.inlet, lambda x: x == 0),
                Dirichlet(0, lambda x: x == 1),
                Flux(0),
            ]
            equation = Dt() + Advection((problem.velocity, 0)) - Laplacian(k=problem.k)
            return Model(equation, SQUARE, boundary=walls)
    equation = MultiTermCaputo([problem.theta]) - RieszX(problem.alpha) - RieszY(problem.alpha)
    return Model(
        equation, Box((-1, -1), (1, 1)), initial=lambda x, y: problem.initial(x, y), boundary=0
    )


def solve(problem: Any, intervals: int) -> tuple[Array, Array]:
    model = build(problem)
    spacing = (model.domain.bounds[1, 0] - model.domain.bounds[0, 0]) / intervals
    result = model.solve(problem.t_end, times=[], method=LineDQ(spacing=spacing), progress=False)
    return result.points, result.u
