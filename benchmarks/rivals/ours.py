"""Our two methods, through the public interface."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from fdqmodel import RBFDQ, Ball, Box, Dt, Interval, LineDQ, Model, MultiTermCaputo, RieszX, RieszY
from rivals.contender import Contender, rungs
from rivals.problems import Array, DiscProblem, Problem


def build(problem: Problem) -> Model:
    rate = Dt() if problem.theta == 1 else MultiTermCaputo([problem.theta])
    equation = rate - RieszX(problem.alpha)
    if problem.dim == 1:
        return Model(equation, Interval(-1, 1), initial=lambda x: problem.initial(x), boundary=0)
    domain = Ball((0, 0), 1) if isinstance(problem, DiscProblem) else Box((-1, -1), (1, 1))
    equation -= RieszY(problem.alpha)
    return Model(equation, domain, initial=lambda x, y: problem.initial(x, y), boundary=0)


def lattice(dim: int, intervals: int) -> LineDQ:
    return LineDQ(spacing=2 / intervals)


def scattered(dim: int, intervals: int, **settings: object) -> RBFDQ:
    return RBFDQ((intervals + 1) ** dim, **settings)


def solve(
    problem: Problem,
    intervals: int,
    steps: int,
    *,
    method: Callable[[int, int], LineDQ | RBFDQ],
    order: int,
) -> tuple[Array, Array]:
    result = build(problem).solve(
        problem.t_end,
        steps,
        order=order,
        times=[problem.t_end],
        method=method(problem.dim, intervals),
        progress=False,
        check=False,
    )
    return result.points, result.u


LINE = Contender("LineDQ", {f"q = {q}": partial(solve, method=lattice, order=q) for q in (2, 3, 4)})

_KERNELS = {"phs": {}, "phs of degree 8": {"degree": 8}, "mq": {"kernel": "mq"}}
RBF = Contender(
    "RBFDQ",
    {
        f"{name}, q = 4": partial(solve, method=partial(scattered, **settings), order=4)
        for name, settings in _KERNELS.items()
    },
    rungs(4, 4096),
)
