"""Each field gets the space that it would have alone."""

import numpy as np
import pytest
import shapely
from references import observed_order
from scipy.special import i0, i1

from fdqmodel import (
    RBFDQ,
    Advection,
    Ball,
    Dirichlet,
    Dt,
    Dx,
    FdqWarning,
    Flux,
    Identity,
    Interval,
    Laplacian,
    LineDQ,
    Model,
    MultiTermCaputo,
    Reaction,
    RieszX,
    RieszY,
    System,
    load,
)

UNIT = Interval(0, 1)
DISC = Ball((0, 0), 1)
SLIT = shapely.box(0, 0, 1, 1) - shapely.box(0.503, 0.3, 0.508, 2)


def test_settings_name_the_space_of_each_field(tmp_path):
    held = Model(-Dx(2), UNIT, source=1, boundary=0)
    closed = Model(Identity() - Dx(2) - Reaction(lambda a: a), UNIT, boundary=Flux(0))
    System({"a": held, "b": closed}).solve().save(tmp_path / "r.vtu")
    assert load(tmp_path / "r.vtu").settings["spaces"] == {
        "a": "collocation",
        "b": "finite volumes",
    }
    assert held.solve(method=RBFDQ(30)).settings["spaces"] == {"u": "RBF"}


def test_a_collocated_field_drives_one_inside_closed_walls_at_second_order():
    a = Model(-Laplacian(), DISC, source=4, boundary=0)
    b = Model(Identity() - Laplacian() - Reaction(lambda a: a), DISC, boundary=Flux(0))
    spacings = [0.1, 0.05, 0.025]
    errors = []
    for spacing in spacings:
        result = System({"a": a, "b": b}).solve(method=LineDQ(spacing=spacing), check=False)
        r = np.hypot(*result.points.T)
        np.testing.assert_allclose(result["a"].u, 1 - r**2, atol=1e-9)
        errors.append(np.abs(result["b"].u - (2 * i0(r) / i1(1) - 3 - r**2)).max())
    assert observed_order(spacings, errors) > 1.7
    assert errors[-1] < 3e-4


@pytest.mark.parametrize("domain", [DISC, SLIT], ids=["disc", "slit"])
def test_a_field_that_only_drives_another_keeps_its_weights_and_its_averages(domain):
    def patch(x, y):
        return np.hypot(x - 0.3, y - 0.4) < 0.13

    walls = [Dirichlet(lambda x, t: t * (x > 0.21), where=lambda y: y < 0.4), Dirichlet(0)]
    equation = MultiTermCaputo([0.7]) - 0.1 * (RieszX(1.6) + RieszY(1.8))
    a = Model(equation, domain, initial=patch, source=patch, boundary=walls)
    b = Model(Dt() - Laplacian(k=lambda a: 1 + a**2), domain, initial=patch, boundary=Flux(0))
    settings = {"t_end": 0.2, "steps": 10, "nodes": 900, "probes": [(0.3, 0.2)], "check": False}
    alone = a.solve(**settings)
    both = System({"b": b, "a": a}).solve(**settings)
    np.testing.assert_allclose(both["a"].history, alone.history, atol=1e-4)
    np.testing.assert_allclose(both["a"].probes.values, alone.probes.values, atol=1e-4)
    assert both["b"].integral() == pytest.approx(both["b"].integral(0), rel=1e-8)


def test_uncoupled_fields_keep_their_curves_through_each_others_jumps():
    def tank(end):
        walls = [Dirichlet(lambda t: 1.0 * (t < end), where=lambda x: x < 0.5), Dirichlet(0)]
        return Model(Dt() - 0.1 * Dx(2), UNIT, boundary=walls)

    settings = {"t_end": 1, "probes": [0, 0.2], "nodes": 65, "check": False}
    both = System({"a": tank(0.3), "b": tank(0.3001)}).solve(**settings)["b"].probes
    alone = tank(0.3001).solve(**settings).probes
    np.testing.assert_array_equal(both[1][np.isin(both.times, alone.times)], alone[1])
    np.testing.assert_allclose(both[1], np.interp(both.times, alone.times, alone[1]), atol=1e-4)
    is_clear = (both.times > 1e-5) & (np.abs(both.times - 0.3001) > 1e-5)
    np.testing.assert_allclose(both[0][is_clear], both.times[is_clear] < 0.3001, atol=1e-9)


def test_a_k_beside_a_field_named_u_gets_that_only_with_its_own_field():
    def system(k):
        u = Model(-Dx(2), UNIT, boundary=lambda x: 1 + x)
        return System({"u": u, "v": Model(-Dx(2, k=k), UNIT, boundary=lambda x: 1 + x)})

    result = system(lambda u, v: u).solve()["v"]
    x = result.points[:, 0]
    np.testing.assert_allclose(result.u, 1 + np.log2(1 + x), atol=1e-5)
    with pytest.warns(FdqWarning, match="means v itself"):
        misread = system(lambda u: u)
    np.testing.assert_allclose(misread.solve()["v"].u, np.sqrt(1 + 3 * x), atol=1e-5)


def test_a_pulse_keeps_its_curve_at_the_instants_of_other_fields():
    pulse = Model(Dt() + Identity(), UNIT, source=lambda t: 1e3 * (0.5 < t < 0.501))
    tide = Model(Dt() - Dx(2), UNIT, boundary=lambda t: np.sin(20 * t) + (t > 0.3))
    probes = System({"q": pulse, "p": tide}).solve(2, nodes=33, probes=[0.5])["q"].probes
    end = np.clip(probes.times, 0.5, 0.501)
    exact = -1e3 * np.expm1(0.5 - end) * np.exp(end - np.maximum(probes.times, end))
    np.testing.assert_allclose(probes[0], exact, atol=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_fluxes_through_the_faces_are_kept(sign):
    equation = Advection(0.5) - 2 * Dx(2, k=lambda x: 1 + x)
    walls = [Flux(3, where=lambda x: x < 0.5), Dirichlet(0)]
    result = Model(sign * equation, UNIT, source=sign, boundary=walls).solve(nodes=33)
    (fluxes,) = result._solution.fields["u"].fluxes
    np.testing.assert_allclose(fluxes.rates, 3 + fluxes.points[:, 0], rtol=1e-9)
