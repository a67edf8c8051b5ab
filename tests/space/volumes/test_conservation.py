"""What the conservation form promises whatever the resolution, and what it refuses."""

from pathlib import Path

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from fdqmodel import (
    RBFDQ,
    Advection,
    Ball,
    Box,
    Delta,
    Dirichlet,
    Dt,
    Dx,
    Dy,
    FdqError,
    FdqWarning,
    Flux,
    Identity,
    Interval,
    Laplacian,
    LeftX,
    LineDQ,
    Model,
    MultiTermCaputo,
    Neumann,
    Reaction,
    RieszX,
    RieszY,
    System,
    discretize,
    load,
)

ASSETS = Path(__file__).parents[3] / "assets"
UNIT, SQUARE = Interval(0, 1), Box((0, 0), (1, 1))
SLIT = shapely.box(0, 0, 1, 1) - shapely.LineString([(0.2, -1), (0.7, 2)]).buffer(1e-5)


def bump(x, y):
    return np.exp(-((x - 0.5) ** 2 + (y - 0.5) ** 2) / 0.02)


def drift(result):
    return np.abs(result.integral(result.times) / result.integral(0) - 1).max()


@pytest.mark.parametrize("steps", [None, 20])
def test_a_closed_lake_keeps_its_mass_under_multigrid(steps):
    def k(x, t):
        return 2e4 * (1 + (x > 6000)) * (1 + t / 7)

    equation = (
        MultiTermCaputo([0.8]) + Advection((100, lambda x: x / 100)) - RieszX(1.7, k=k) - Dy(2, k=k)
    )
    model = Model(equation, ASSETS / "lake.geojson", initial=lambda x: x / 1e4, boundary=Flux(0))
    result = model.solve(7, steps, nodes=2500, check=False, times=[0, 3.5])
    assert result.settings["iterations"] > 3
    assert drift(result) < 1e-10


def test_a_closed_solid_keeps_its_mass():
    equation = Dt() + Advection((1, 0.5, 0)) - Laplacian(k=lambda z: 20 + z / 10)
    model = Model(equation, ASSETS / "bracket.stl", initial=lambda x: x, boundary=Flux(0))
    assert drift(model.solve(10, nodes=15_000, check=False)) < 1e-11


@given(st.floats(1.01, 2), st.floats(0, 1), st.floats(-3, 3), st.floats(0, 1), st.floats(0, 1))
@settings(max_examples=12)
def test_any_closed_rod_holds_what_was_put_in(alpha, share, velocity, start, well):
    equation = Dt() + Advection(velocity) - share * LeftX(alpha) - 0.1 * RieszX(alpha)
    source = [Delta(well, lambda t: 4 * (t > 0.05)), lambda x: 2 * x]
    model = Model(equation, UNIT, initial=[Delta(start, 2), 1], source=source, boundary=Flux(0.5))
    result = model.solve(0.1, nodes=33, check=False, times=[0])
    assert result.integral([0, 0.1]) == pytest.approx([3, 3.4], rel=1e-10)


@pytest.mark.filterwarnings("ignore:u reaches")  # the thin layer at x = 0 is not resolved
@pytest.mark.parametrize(("alpha", "wall"), [(1.02, 0.226), (1.02, 0.24), (1.1, 0.226)])
def test_a_one_sided_term_does_not_grow_between_closed_walls_off_the_lattice(alpha, wall):
    shape = shapely.box(0, 0, 1, 1) - shapely.box(0.2, 0.5, wall, 2)
    equation = Dt() - LeftX(alpha) - 0.1 * Dy(2)
    model = Model(equation, shape, initial=lambda x: 1 + x, boundary=Flux(0))
    result = model.solve(0.3, method=LineDQ(spacing=0.05), check=False)
    assert np.abs(result.u).max() < 2


def test_two_fields_that_exchange_keep_their_sum():
    swap = Reaction(lambda a, b: 5 * (a - b))
    a = Model(
        Dt() - 0.1 * (RieszX(1.5) + RieszY(1.5)) + swap,
        Ball((0.5, 0.5), 0.5),
        initial=bump,
        boundary=Flux(0),
    )
    result = System({"a": a, "b": Model(Dt() - swap, a.domain)}).solve(1, nodes=1500, check=False)
    assert result["a"].integral() + result["b"].integral() == pytest.approx(
        result["a"].integral(0), 1e-10
    )


def test_nothing_crosses_a_wall_far_thinner_than_a_cell():
    equation = Dt() + Advection((0.2, 0)) - 0.1 * RieszX(1.5) - 0.1 * Dy(2)
    result = Model(equation, SLIT, initial=Delta((0.449, 0.5)), boundary=Flux(0)).solve(
        1, nodes=1500, check=False
    )
    points = np.vstack([result.points, np.random.default_rng(0).random((5000, 2))])
    beyond = points[points[:, 0] > 0.2 + (points[:, 1] + 1) / 6 + 1e-6]
    assert np.nanmax(np.abs(result(beyond))) == 0
    assert result.integral() == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("current", [0.5 * Dx(), Advection((0.5, 0))])
def test_a_current_leaves_by_neumann_walls_and_not_by_closed_ones(current):
    def solve(walls):
        return Model(
            Dt() + current - 0.05 * Laplacian(), SQUARE, initial=bump, boundary=walls
        ).solve(1, nodes=900, check=False)

    assert drift(solve(Flux(0))) < 1e-12
    with pytest.warns(FdqWarning, match=r"enters through a Neumann wall, near x = 0,.*Flux\(0\)"):
        assert drift(solve(Neumann(0))) > 0.3


def test_a_current_along_a_round_wall_keeps_a_constant_and_gives_no_warning():
    equation = Dt() + Advection((lambda y: -y, lambda x: x)) - 1e-4 * Laplacian()
    result = Model(equation, Ball((0, 0), 1), initial=1, boundary=Neumann(0)).solve(1, nodes=900)
    assert result.u == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("width", [0.1, 0.004])
def test_an_inlet_admits_exactly_its_flux(width):
    inlet = Flux(1, where=lambda x, y: (x == 0) & (abs(y - 0.523) < width / 2))
    result = Model(Dt() - Laplacian(), SQUARE, boundary=[inlet, Flux(0)]).solve(
        1, nodes=150, check=False
    )
    assert result.integral() == pytest.approx(width, rel=1e-3)


def test_a_patch_at_a_curved_wall_has_its_mass():
    model = Model(
        Dt() - Laplacian(), Ball((0, 0), 1), initial=lambda x: 5 + (x > 0.9), boundary=Flux(0)
    )
    result = model.solve(0.1, nodes=900, check=False)
    assert result.integral() - 5 * np.pi == pytest.approx(
        np.arccos(0.9) - 0.9 * 0.19**0.5, rel=2e-3
    )
    assert 5 - 1e-9 < result.history.min() < result.history.max() < 6.01


def test_a_front_at_a_huge_peclet_number_stays_within_its_bounds():
    walls = [Dirichlet(1, where=lambda x: x < 0.5), Neumann(0)]
    result = Model(Dt() + Advection(1) - 1e-6 * Dx(2), UNIT, boundary=walls).solve(
        0.5, nodes=65, check=False
    )
    assert -1e-6 < result.history.min() < result.history.max() < 1 + 1e-6
    assert result.integral() == pytest.approx(0.5, abs=0.005)


def test_an_overshoot_gets_a_warning_even_unchecked():
    model = Model(Dt() + Dx() - 1e-6 * Dx(2), UNIT, boundary=lambda x: 1.0 * (x < 0.5))
    with pytest.warns(FdqWarning, match="keeps it above 0.*Advection"):
        model.solve(0.5, nodes=65, check=False)


def test_iterations_do_not_grow_with_the_nodes():
    def k(x, y):
        return np.where(np.sin(9 * x + 4 * y) > 0, 1, 1e-3)

    for diffusion in (Laplacian(k=k), RieszX(1.5) + RieszY(1.8)):
        model = Model(Identity() - diffusion, SLIT, source=bump, boundary=Flux(0))
        few, many = (
            model.solve(nodes=n, check=False).settings["iterations"] for n in (5000, 80_000)
        )
        assert 5 < many < min(few + 8, 45)


def test_a_result_takes_a_tolerance_and_keeps_its_integral_in_a_file(tmp_path):
    def exact(x, t):
        return 1 + np.exp(-t) * np.cos(x)

    model = Model(Dt() - Dx(2), Interval(0, np.pi), boundary=Flux(0), exact=exact)
    result = model.solve(1, tol=1e-5, probes=[0])
    assert result.errors().max <= result.error_estimate <= 1e-5
    assert result.probes[0] == pytest.approx(exact(0, result.probes.times), abs=2e-5)
    spill = Model(Dt() - Laplacian(), SLIT, initial=Delta((0.1, 0.2), 3), boundary=Flux(0))
    spill.solve(0.1, nodes=400, check=False, times=[0]).save(tmp_path / "u.pvd")
    assert load(tmp_path / "u.pvd").integral([0, 0.1]) == pytest.approx(3, rel=1e-12)


@pytest.mark.parametrize("steps", [None, 40])
def test_a_checkpoint_resumes_and_knows_its_k(steps, tmp_path):
    calls = []

    def solve(power, stop=np.inf, **more):
        def source(x, t):
            calls.append(t)
            if np.ndim(t) == 0 and np.size(x) > 1 and 0.05 < t < 0.06 and len(calls) > stop:
                raise KeyboardInterrupt
            return 0 * x + t

        model = Model(
            Dt() - Dx(2, k=lambda u: u**power),
            UNIT,
            source=source,
            initial=lambda x: 1 + x,
            boundary=Flux(0),
        )
        return model.solve(0.1, steps, nodes=40, check=False, **more)

    whole = solve(2)
    with pytest.raises(KeyboardInterrupt):
        solve(2, 1.3 * len(calls), checkpoint=tmp_path / "c")
    with pytest.raises(FdqError, match="another run"):
        solve(3, checkpoint=tmp_path / "c")
    assert solve(2, checkpoint=tmp_path / "c").u == pytest.approx(whole.u, abs=1e-13)


def test_a_coefficient_on_the_right_points_to_k():
    with pytest.warns(FdqWarning, match="k="):
        Model(-Dx(2) * (lambda x: 1 + x), UNIT, boundary=0)
    Model(Dt() * (lambda x: 1 + x) - Dx(2) * (lambda t: 1 + t), UNIT, boundary=0)


def test_a_sealed_piece_is_named():
    walls = [Dirichlet(0, where=lambda x: x == 0), Flux(0)]
    with pytest.raises(FdqError, match=r"piece of the domain round x = 0\.7.*y = 0\.[45]"):
        Model(-Laplacian(), SLIT, boundary=walls).solve(nodes=900)


def test_a_k_that_turns_negative_gets_a_warning():
    model = Model(Dt() - Dx(2, k=lambda u: 1 - u), UNIT, source=lambda x: 4 * x, boundary=Flux(0))
    with pytest.warns(FdqWarning, match="k falls to"):
        model.solve(0.4, nodes=17, check=False)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Dx(k=2), "Advection"),
        (lambda: RieszX(1.5, "caputo", k=abs), "kind='flux'"),
        (lambda: Laplacian(k="sand"), "k of Laplacian must be"),
        (lambda: Advection((1, np.nan)), "finite"),
        (lambda: 2 * Delta(0), "listing"),
        (lambda: Model(Advection(1), SQUARE, boundary=0), r"Advection\(\(vx, vy\)\)"),
        (lambda: Model(Dx(2), UNIT, source=Delta(2), boundary=0), "outside"),
        (lambda: Model(Dx(2), UNIT, source=Delta((0, 1)), boundary=0), "one point"),
        (lambda: Model(Dx(2), UNIT, source=[1, 2, 3], boundary=0), "list of numbers"),
        (lambda: Model(Dx(2, k=lambda x: x - 0.5), UNIT, boundary=0).solve(), "not negative"),
        (lambda: Model(Dx(2, k=lambda c: c), UNIT, boundary=0).solve(), "k depends on 'c'"),
        (lambda: Model(Dx(2), UNIT, boundary=Flux(0)).solve(method=RBFDQ(30)), "not take Flux"),
        (
            lambda: Model(RieszX(1.5, "caputo") + Advection(1), UNIT, boundary=0).solve(),
            "Advection with kind='caputo'",
        ),
        (lambda: discretize(Advection(1), UNIT, LineDQ()), "neither k= nor Advection"),
    ],
)
def test_bad_input_is_refused_with_its_mend(attempt, message):
    with pytest.raises(FdqError, match=message):
        attempt()


@pytest.mark.parametrize(("place", "porosity"), [(4.999, 0.1), (5.003, 0.4), (2.0, 0.1)])
def test_a_point_mass_is_stored_with_the_porosity_at_its_own_place(place, porosity):
    equation = (lambda x: np.where(x < 5, 0.1, 0.4)) * Dt() - Dx(2)
    result = Model(equation, Interval(0, 10), initial=Delta(place), boundary=Flux(0)).solve(100)
    assert result.u == pytest.approx(porosity / 2.5, rel=1e-6)
    assert result.integral(0) == pytest.approx(1)


def test_a_drain_between_the_nodes_ties_a_closed_steady_problem_down():
    drain = (lambda x: 10.0 * (abs(x - 50.07) < 0.05)) * Identity()
    result = Model(drain - Dx(2), Interval(0, 100), source=1, boundary=Flux(0)).solve()
    assert result(0.0) == pytest.approx(100 + 50.07**2 / 2, rel=1e-2)
