"""What a newcomer writes first."""

import numpy as np
import pandas
import pytest
import shapely
import sympy

from fdqmodel import Box, Dt, Dx, FdqError, FdqWarning, Interval, Laplacian, Model, MultiTermCaputo

ROD, FIELD = Interval(0, 1), Box((500_000, 5_000_000), (501_000, 5_002_000))


@pytest.fixture(scope="module")
def plane():
    def exact(x, y):
        return x - 500_000 + 2 * (y - 5_000_000)

    return Model(-Laplacian(), FIELD, exact=exact).solve(nodes=300), exact


@pytest.mark.parametrize(
    ("slip", "mend"),
    [
        (lambda: Model(ROD, Dt() - Dx(2), boundary=0), r"Model\(equation, domain"),
        (lambda: Model(Dt() - Dx(2), ROD, boundary=0).solve(1, dt=0.01), "steps"),
        (lambda: Laplacian(1.5), "FractionalLaplacian"),
        (lambda: Dx()(2 * Dx()), "k="),
        (lambda: Model(-Dx(2), ROD, boundary=1).solve().save("x.png"), "screenshot"),
        (lambda: Model(-Laplacian(), FIELD, boundary=lambda x: x[0] * x[1]).solve(), "lambda x, y"),
        (
            lambda: Model(
                -Dx(2), ROD, source=sympy.DiracDelta(sympy.Symbol("x") - 0.5), boundary=0
            ).solve(),
            r"Delta\(",
        ),
    ],
)
def test_a_slip_is_refused_with_its_mend(slip, mend):
    with pytest.raises(FdqError, match=mend):
        slip()


def test_two_orders_without_brackets_warn():
    with pytest.warns(FdqWarning, match="one term, with the weight 0.9"):
        MultiTermCaputo(0.6, 0.9)


def test_a_result_takes_places_however_they_are_written(plane):
    result, exact = plane
    x, y = np.meshgrid(np.linspace(500_100, 500_900, 3), np.linspace(5_000_100, 5_001_000, 4))
    assert result(x, y) == pytest.approx(exact(x, y))
    assert result(y=y, x=x) == pytest.approx(exact(x, y))
    assert result(500_200, 5_000_300) == pytest.approx(800)
    assert result(shapely.Point(500_200, 5_000_300)) == pytest.approx(800)
    assert result(shapely.points(x[0], y[0])) == pytest.approx(exact(x[0], y[0]))


def test_degrees_on_a_map_in_metres_warn(plane):
    with pytest.warns(FdqWarning, match="degrees"):
        assert np.isnan(plane[0]((9.0, 45.2)))


def test_the_columns_of_a_data_frame_count_by_their_names():
    result = Model(-Laplacian(), Box((0, 0), (9, 9)), boundary=lambda x: x).solve(nodes=400)
    wells = pandas.DataFrame({"Y": [1, 2], "name": ["a", "b"], "X": [3, 4]})
    assert result(wells) == pytest.approx([3, 4])
