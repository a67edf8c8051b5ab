import numpy as np
import pytest
from scipy import sparse

from fdqmodel.algebra import multigrid


def rod(size, shift, is_w_cycle):
    """−u″ + shift · u on 2ᵏ − 1 nodes, and a cycle for it with Galerkin's coarse matrices."""
    matrices = [sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size))]
    shifts = [np.full(size, shift)]
    transfers = []
    while size > multigrid.COARSEST:
        hats = sparse.diags_array([0.5, 1, 0.5], offsets=[-1, 0, 1], shape=(size, size))
        up = hats.tocsr()[:, 1::2]
        transfers.append([(up.T.dot, up.dot)])
        matrices.append(up.T @ matrices[-1] @ up)
        shifts.append(up.T @ shifts[-1])
        size //= 2
    grids = []
    for matrix, shifted in zip(matrices, shifts, strict=True):
        relaxation = multigrid.jacobi(matrix.diagonal() + shifted, matrix.diagonal())
        grids.append(multigrid.Grid(shifted, [(slice(None), [matrix.dot])], [relaxation]))
    return grids[0], multigrid.Cycle(grids, transfers, matrices[-1].toarray, is_w_cycle)


@pytest.mark.parametrize("is_w_cycle", [False, True])
@pytest.mark.parametrize("shift", [0.0, 1e-5j])
@pytest.mark.parametrize("size", [255, 1023, 16383])
def test_a_cycle_at_least_halves_the_error_at_any_size(size, shift, is_w_cycle):
    grid, cycle = rod(size, shift, is_w_cycle)
    error = np.random.default_rng(0).random(size) + 0 * shift
    for _ in range(10):
        error += cycle(grid.defect(np.zeros(size), error))
    assert np.abs(error).max() < 2.0**-10


def test_a_negative_shift_is_kept_out_of_the_smoother():
    shift = np.array([1, -1, -1 + 1j])
    np.testing.assert_array_equal(multigrid.without_negative(shift), [1, 0, -1 + 1j])
    np.testing.assert_array_equal(multigrid.without_negative(shift, -1.0), [0, -1, -1 + 1j])
