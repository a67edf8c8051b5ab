import numpy as np
import pytest
import pyvista as pv
import shapely
import trimesh

from fdqmodel import RBFDQ, Dt, FdqError, Interval, LineDQ, Model, RieszX, load

pytestmark = pytest.mark.usefixtures("unchecked")

DOMAINS = {
    "Length": Interval(0, 2),
    "Area": shapely.Polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]),
    "Volume": trimesh.creation.box((1, 2, 1)),
}


def solved(domain, method=RBFDQ):
    model = Model(Dt() - RieszX(1.5), domain, exact=lambda x, t: np.cos(x + t))
    return model.solve(0.5, 20, method=method(120))


@pytest.mark.parametrize("measure", DOMAINS)
@pytest.mark.parametrize("method", [RBFDQ, LineDQ])
def test_a_saved_result_comes_back_whole_and_has_real_cells(method, measure, tmp_path):
    result = solved(DOMAINS[measure], method)
    result.save(tmp_path / "r.vtu")
    again = load(tmp_path / "r.vtu")
    for name in ("points", "is_boundary", "u"):
        np.testing.assert_array_equal(getattr(again, name), getattr(result, name))
    assert list(again.times) == [0.5]
    assert (again.errors(), again.settings) == (result.errors(), result.settings)
    assert again.integral() == pytest.approx(result.integral())
    probes = np.random.default_rng(0).uniform(-1, 2, (50, result.domain.dim))
    np.testing.assert_allclose(again(probes), result(probes))
    grid = pv.read(tmp_path / "r.vtu")
    assert set(grid.point_data) == {"u", "exact", "error", "is_boundary"}
    assert grid.compute_cell_sizes()[measure].sum() == pytest.approx(
        result.domain.measure, rel=2e-3
    )


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(FdqError, match=r"\.vtu"):
        solved(Interval(0, 1)).save(tmp_path / "r.txt")
