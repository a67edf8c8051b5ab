import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline, RegularGridInterpolator, interp1d

from fdqmodel import Dt, Dx, FdqError, FdqWarning, Identity, Interval, Model, MultiTermCaputo, Table

ROD = Interval(0, 1)


@given(st.integers(0, 10**6))
def test_a_table_interpolates_as_scipy_does_whatever_the_order_of_its_axes(seed):
    random = np.random.default_rng(seed)
    ys, xs = random.permutation(np.arange(4.0) ** 2), np.linspace(3, -1, 5)
    grid, (y, x) = random.normal(size=(4, 5)), random.uniform((0, -1), (9, 3), (20, 2)).T
    expected = RegularGridInterpolator((np.sort(ys), xs), grid[ys.argsort()])((y, x))
    assert Table(grid, y=ys, x=xs)(x=x, y=y) == pytest.approx(expected)
    assert Table(grid.T, x=xs, y=ys)(x, y) == pytest.approx(expected)


@pytest.mark.parametrize(("between", "amount"), [("previous", 3e-6), ("linear", 4.5e-6)])
def test_the_steps_find_a_pulse_far_shorter_than_any_scan(between, amount):
    pulse = Table([0, 0, 3, 0, 0], t=[0, 0.4, 0.400002, 0.400003, 1], between=between)
    result = Model(Dt() + 0 * Identity(), ROD, source=pulse).solve(1, nodes=5)
    assert result(0.5) == pytest.approx(amount, rel=1e-6)


def test_outside_its_range_a_table_refuses_unless_told():
    with pytest.raises(FdqError, match=r"from 0 to 1.*outside="):
        Model(Dt() - Dx(2), ROD, boundary=Table([1, 2], t=[0, 1])).solve(2)
    assert Table([1, 2], t=[0, 1], outside="nearest")(5.0) == 2
    assert Table([1, 2], t=[0, 1], outside=7)(5.0) == 7


def test_a_data_array_is_a_table():
    source = xarray.DataArray([0.0, 6.0], coords={"x": [0, 1]})
    assert Model(-Dx(2), ROD, source=source, boundary=0).solve()(0.5) == pytest.approx(0.375)
    with pytest.raises(FdqError, match="rename"):
        Model(-Dx(2), ROD, source=source.rename(x="depth"), boundary=0)


def test_a_restart_goes_on_and_warns_if_a_memory_is_lost():
    first = Model(Dt() - Dx(2), ROD, initial=lambda x: np.sin(np.pi * x), boundary=0).solve(0.05)
    second = Model(Dt() - Dx(2), ROD, initial=first, boundary=0).solve(0.05)
    assert second(0.5) == pytest.approx(np.exp(-(np.pi**2) / 10), rel=1e-4)
    with pytest.warns(FdqWarning, match="memory"):
        Model(MultiTermCaputo([0.6]) - Dx(2), ROD, initial=first, boundary=0).solve(0.05)


def test_a_run_in_time_that_drives_another_warns_that_it_is_held_still():
    region = Model(Dt() - Dx(2), Interval(-1, 2), initial=1, boundary=1).solve(0.5)
    for data in ({"boundary": region}, {"boundary": 0, "source": [region, 1]}):
        with pytest.warns(FdqWarning, match=r"only its values at t = 0\.5"):
            Model(Dt() - Dx(2), ROD, **data)
    with pytest.warns(FdqWarning, match="at all times"):
        Model(Dt() - Dx(2, k=region), ROD, boundary=0)
    meant = Model(Dt() - Dx(2), ROD, boundary=lambda x: region(x)).solve(5)
    steady = Model(-Dx(2), ROD, boundary=region).solve()
    driven = Model(Dt() - Dx(2), ROD, boundary=steady).solve(5)
    assert np.ravel([meant(0.5), steady(0.5), driven(0.5)]) == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("kind", [CubicSpline, interp1d])
def test_an_interpolant_that_looks_like_a_time_series_warns(kind):
    with pytest.warns(FdqWarning, match="lambda t"):
        Model(Dt() - Dx(2), ROD, boundary=kind([0, 3, 6, 10], [0, 5, 2, 0])).solve(10)


@pytest.mark.parametrize(
    "data", [np.ones(9), [1.0, 2.0, 3.0], RegularGridInterpolator(([0, 1],), [1, 2])]
)
def test_other_arrays_are_refused_with_the_line_to_write(data):
    with pytest.raises(FdqError, match=r"Table\("):
        Model(Dt() - Dx(2), ROD, initial=data, boundary=0).solve(1)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("t,q\n0,1.5\n2,2.5\n", "utf-8"),
        ("Zufluß\n\nT [d];Q (m³)\r\n2;2,5\r\n\r\n0;1,5\r\n", "cp1252"),
        ("time\tq\ndays\tkg\n0\t1.5\n0\t1.5\n2\t2.5\n", "utf-16"),
    ],
)
def test_a_file_is_read_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "q.csv").write_bytes(text.encode(encoding))
    assert Table.load(tmp_path / "q.csv")(1.0) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,q\n0,1\n2024-03-01,2\n", "Line 3.*date"),
        ("t,q\n0,1\n1,2\n1,3\n", "line 3.*line 4"),
        ("t,q\n0,1\n1,-9999\n", "line 3"),
        ("t,q\n0,1\n1,2,5\n", "Line 3"),
        ("t,a,b\n0,1,2\n1,2,3\n", "column="),
        ("x,y,k\n0,0,1\n0,1,1\n1,0,1\n", "fill their grid"),
        ("0,1\n1,2\n", "header"),
    ],
)
def test_a_doubtful_file_is_refused_by_its_line(tmp_path, text, message):
    (tmp_path / "q.csv").write_text(text)
    with pytest.raises(FdqError, match=message):
        Table.load(tmp_path / "q.csv")


def test_missing_values_are_skipped_and_counted(tmp_path):
    (tmp_path / "q.csv").write_text("t,q\n0,0\n1,\n2,#N/A\n4,8\n")
    with pytest.warns(FdqWarning, match="2 row.*line 3"):
        assert Table.load(tmp_path / "q.csv")(1.0) == 2


@pytest.mark.parametrize(
    "text", ["day,T (degC)\n0,20\n2,24", "T,time\n20,0\n24,2", ",t,q,Remarks\n0,0,20,dry\n1,2,24,"]
)
def test_the_time_is_told_from_a_temperature_an_index_and_remarks(tmp_path, text):
    (tmp_path / "q.csv").write_text(text)
    assert Table.load(tmp_path / "q.csv")(1.0) == 22


def test_axes_are_never_swapped_in_silence():
    array = xarray.DataArray([[0, 1], [10, 11]], dims=("y", "x"))
    assert Table(array, x=[0, 1], y=[0, 1])(1, 0) == 1
    with pytest.raises(FdqError, match="Name this Table"):
        Table(array.values, y=[0, 1], x=[0, 1])(1, 0)


def test_coordinates_in_single_precision_reach_their_end():
    assert Table([1, 1], x=np.float32([0, 0.7]), outside=0)(0.7) == 1
