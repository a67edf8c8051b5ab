"""The time-fractional heat equation by the method of lines, with pycaputo's implicit methods.

As shipped, pycaputo finds each step with a dense nonlinear root finder. The tuned contenders
override that, through its documented hook, with the fastest linear solve for their grid.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from pycaputo.controller import make_graded_controller
from pycaputo.derivatives import CaputoDerivative
from pycaputo.fode.caputo import Trapezoidal
from pycaputo.stepping import evolve
from scipy.linalg.lapack import dptsv

from rivals.problems import Array, Problem


class Lines(NamedTuple):
    x: Array  # the inner nodes of one axis
    laplacian: Callable[[Array], Array]
    implicit: Callable[[float, Array], Array]  # from c and r, solves u - c laplacian(u) = r


def three_point(intervals: int) -> Lines:
    x, scale = np.linspace(-1, 1, intervals + 1)[1:-1], (intervals / 2) ** 2
    stencil, ones = scale * np.array([1, -2, 1]), np.ones_like(x)
    return Lines(
        x,
        lambda u: np.convolve(u, stencil, "same"),
        lambda c, r: dptsv((1 + 2 * c * scale) * ones, -c * scale * ones[1:], r)[2],
    )


def _matrix(apply: Callable[[Array], Array], size: int) -> Array:
    return np.column_stack([apply(unit) for unit in np.eye(size)])


def _on_square(line: Lines) -> Lines:
    """The same lines along both axes, solved by fast diagonalisation."""
    size = len(line.x)
    matrix = _matrix(line.laplacian, size)
    line_rates, vectors = (part.real for part in np.linalg.eig(matrix))
    rates, inverse = np.add.outer(line_rates, line_rates), np.linalg.inv(vectors)

    def laplacian(u: Array) -> Array:
        u = u.reshape(size, size)
        return (matrix @ u + u @ matrix.T).ravel()

    def implicit(c: float, r: Array) -> Array:
        modal = inverse @ r.reshape(size, size) @ inverse.T / (1 - c * rates)
        return (vectors @ modal @ vectors.T).ravel()

    return Lines(line.x, laplacian, implicit)


def solve(problem: Problem, intervals: int, steps: int, tuned: bool) -> tuple[Array, Array]:
    """A `tuned` step is one linear solve, in place of pycaputo's dense root finder."""
    lines = _on_square(three_point(intervals))
    grid = [axis.ravel() for axis in np.meshgrid(*[lines.x] * problem.dim, indexing="ij")]
    start = problem.initial(*grid)
    jacobian = None if tuned else _matrix(lines.laplacian, len(start))

    class Tuned(Trapezoidal):
        def solve(self, t: float, y0: Array, c: Array, r: Array) -> Array:
            return lines.implicit(c.flat[0], r)

    control = make_graded_controller(0.0, problem.t_end, steps, r=1.5)
    method = (Tuned if tuned else Trapezoidal)(
        ds=(CaputoDerivative(problem.theta),) * len(start),
        control=control,
        source=lambda t, u: lines.laplacian(u),
        source_jac=lambda t, u: jacobian,
        y0=(start,),
    )
    *_, last = evolve(method, dtinit=control.timesteps[0])
    return np.column_stack(grid), last.y
