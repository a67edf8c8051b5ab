"""The hand-written rival must be right, or the benchmark's ratios mean nothing."""

import numpy as np
import pytest
from references import observed_order
from rivals.differences import centred, shifted_grunwald, solve
from rivals.problems import INTERVAL, SQUARE


# On the square, Grünwald's first-order error inside hides that of the walls up to 400 intervals.
@pytest.mark.parametrize(
    ("problem", "sizes", "stencil"),
    [
        (INTERVAL, [128, 256, 512], centred),
        (INTERVAL, [128, 256, 512], shifted_grunwald),
        (SQUARE, [48, 96], centred),
    ],
)
def test_differences_converge_at_the_order_of_the_wall_singularity(problem, sizes, stencil):
    errors = []
    for intervals in sizes:
        points, u = solve(problem, intervals, 128, stencil=stencil, grading=2)
        errors.append(np.abs(u - problem.exact(points)).max())
    assert observed_order(2 / np.array(sizes), errors) == pytest.approx(problem.alpha / 2, abs=0.1)
    assert errors[-1] < 5e-3
