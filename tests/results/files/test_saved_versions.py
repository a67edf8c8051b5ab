"""Files saved by released versions. Never regenerate them: add a folder for a new version."""

from pathlib import Path

import numpy as np
import pytest

from fdqmodel import load

VERSION_1 = Path(__file__).parent / "version_1"


@pytest.mark.parametrize(
    ("name", "times", "measure", "integral"),
    [
        ("interval.pvd", [0, 0.25, 0.5], 2, 14 / 3),
        ("polygon.vtu", [0.5], 8, 98 / 3),
        ("solid.vtu", [0.5], 1, 4 / 3),
    ],
)
def test_version_1_opens_whole(name, times, measure, integral):
    """Each file solves the heat equation, with the solution x² + 2t."""
    result = load(VERSION_1 / name)
    assert list(result.times) == times
    expected = result.points[:, 0] ** 2 + 2 * result.times[:, None]
    np.testing.assert_allclose(result.history, expected, atol=0.01)
    assert result.errors().max == pytest.approx(np.abs(result.u - expected[-1]).max())
    assert result.settings["steps"] == 10
    assert result.domain.measure == pytest.approx(measure)
    assert result.integral() == pytest.approx(integral, rel=0.01)
    probes = np.outer([0.55, 7], np.ones(result.domain.dim))
    np.testing.assert_allclose(result(probes), [0.55**2 + 1, np.nan], atol=0.01)


def test_version_1_of_a_system_on_a_lattice_with_a_complex_field():
    result = load(VERSION_1 / "system.vtu")
    assert result.fields == ("v", "w")
    assert result.settings["method"]["name"] == "LineDQ"
    assert result["v"].errors().max < 1e-9
    assert result["v"]([0.1, 0.2]) == pytest.approx(1.01)
    assert result["w"]([0.1, 0.2]) == pytest.approx(0.1 + 0.5j)
    assert result["w"].integral() == pytest.approx(0.5j * np.pi, abs=1e-9)


def test_version_2_opens_with_its_probes_estimate_and_wall_profile():
    """It solves ∂u/∂t − Riesz(1.5) u = f, with the solution (1 + t)(1 − x²)^0.75."""
    result = load(VERSION_1.with_name("version_2") / "rod.pvd")
    assert list(result.times) == [0, 0.25, 0.5]
    assert result.settings["scheme"] == "Radau"
    assert result.probes.names == ("middle",)
    np.testing.assert_allclose(result.probes["middle"], 1 + result.probes.times, atol=1e-6)
    assert result.accuracy.shape == (3,)
    assert result.errors().max < result.accuracy[-1] < 1e-2
    assert result(0.999) == pytest.approx(1.5 * (1 - 0.999**2) ** 0.75, rel=0.01)
