import numpy as np
import pytest
import pyvista as pv
import shapely
from PIL import Image
from references import RieszModes, observed_order
from scipy.integrate import solve_ivp

from fdqmodel import (
    RBFDQ,
    Ball,
    Box,
    Dt,
    Dx,
    FdqError,
    FdqWarning,
    Identity,
    Interval,
    Laplacian,
    LineDQ,
    Model,
    Reaction,
    RieszX,
    RieszY,
    System,
    load,
)

ROD = Interval(-1, 1)
SCHRODINGER = Model(
    1j * Dt() + Dx(2), Interval(0, np.pi), exact=lambda x, t: np.exp(-1j * t) * np.sin(x)
)
STEPS = np.array([25, 50, 100])


@pytest.mark.parametrize("method", [LineDQ(100), RBFDQ(60)])
def test_a_schrodinger_mode(method):
    errors = [SCHRODINGER.solve(2, n, method=method).errors().max for n in STEPS]
    assert errors[-1] < 4e-4
    assert observed_order(1 / STEPS, errors) == pytest.approx(2, abs=0.1)


def test_a_fractional_schrodinger_mode_by_every_solver():
    modes = RieszModes(1.5)

    def exact(x, y, t):
        return np.exp(-2j * modes.rates[0] * t) * modes.mode(x) * modes.mode(y)

    # A coefficient that is a function of x keeps the box from being solved directly.
    for one in (1, lambda x: 1 + 1e-12 * x):
        equation = Dt() - 1j * (one * RieszX(1.5) + RieszY(1.5))
        result = Model(equation, Box((-1, -1), (1, 1)), boundary=0, exact=exact).solve(
            0.3, 60, nodes=2500, times=[]
        )
        assert result.errors().max < 2e-4
        assert (result.settings["iterations"] > 0) == callable(one)


def test_a_soliton_of_the_cubic_schrodinger_equation():
    def soliton(x, t):
        return np.exp(1j * (x / 2 + 3 * t / 4)) / np.cosh(x - t)

    equation = 1j * Dt() + Dx(2) + Reaction(lambda u: 2 * np.abs(u) ** 2 * u)
    model = Model(equation, Interval(-8, 9), exact=soliton)
    errors = [model.solve(1, n, nodes=400).errors().max for n in STEPS]
    assert errors[-1] < 5e-4
    assert observed_order(1 / STEPS, errors) == pytest.approx(2, abs=0.15)


def test_a_high_order_is_flagged_for_oscillating_equations():
    with pytest.warns(FdqWarning, match="Leave out steps, order"):
        SCHRODINGER.solve(4, 200, order=4, nodes=40)


def test_a_complex_result_is_saved_and_shown(tmp_path):
    result = SCHRODINGER.solve(1, 50, nodes=50)
    result.save(tmp_path / "r.pvd")
    again = load(tmp_path / "r.pvd")
    np.testing.assert_array_equal(again.history, result.history)
    assert again.errors() == result.errors()
    assert again(1.0) == pytest.approx(np.exp(-1j) * np.sin(1), abs=1e-3)
    assert again.integral() == pytest.approx(2 * np.exp(-1j), abs=2e-3)
    grid = result.to_pyvista()
    np.testing.assert_array_equal(
        [grid["u_real"], grid["u_imag"], grid["u_abs"]],
        [result.u.real, result.u.imag, abs(result.u)],
    )
    result.plot(compare=True, screenshot=tmp_path / "p.png")
    assert np.asarray(Image.open(tmp_path / "p.png").convert("L")).std() > 10


def nerve(domain=ROD, diffusion=0.01 * Dx(2)):  # noqa: B008 (operators are immutable)
    excite = Reaction(lambda v, w: 20 * (v * (1 - v) * (v - 0.1) - w))
    v = Model(Dt() - diffusion - excite, domain, initial=lambda x: np.exp(-30 * x**2), boundary=0)
    w = Model(Dt() - Reaction(lambda v, u: 0.5 * v - u), domain)
    return System({"v": v, "w": w})


@pytest.mark.parametrize("method", [LineDQ(201), RBFDQ(161)])
def test_fitzhugh_nagumo_against_a_spectral_solver(method):
    x = np.linspace(-1, 1, 101)[1:-1]
    waves = np.arange(1, 100) * np.pi / 2
    sines = np.sin(np.outer(x + 1, waves))
    second = sines * -(waves**2) @ np.linalg.inv(sines)

    def rates(_, state):
        v, w = np.split(state, 2)
        return np.r_[0.01 * second @ v + 20 * (v * (1 - v) * (v - 0.1) - w), 0.5 * v - w]

    expected = solve_ivp(
        rates, (0, 0.5), np.r_[np.exp(-30 * x**2), 0 * x], rtol=1e-9, atol=1e-11
    ).y[:, -1]
    results = [nerve().solve(0.5, n, method=method) for n in STEPS]
    errors = [np.abs(np.r_[r["v"](x), r["w"](x)] - expected).max() for r in results]
    assert errors[-1] < 1e-3
    assert observed_order(1 / STEPS, errors) > 1.7


@pytest.mark.parametrize("rate", [1.0, 1e6])
def test_two_diffusing_fields_that_exchange_however_fast(rate):
    def field(other, height):
        return Model(
            Dt() - Dx(2) + rate * other,
            Interval(0, np.pi),
            initial=lambda x: height * np.sin(x),
            boundary=0,
        )

    system = System(
        {"a": field(Reaction(lambda a, b: a - b), 2), "b": field(Reaction(lambda a, b: b - a), 0)}
    )
    result = system.solve(1, 100, nodes=60)
    expected = np.exp(-1) * (1 + np.exp(-2 * rate) * np.array([1, -1]))
    # Where the exchange is faster than a step, the start is not corrected.
    found = [result[name](np.pi / 2)[0] for name in "ab"]
    assert found == pytest.approx(expected, abs=1e-4 if rate == 1 else 3e-3)


def test_a_steady_system():
    square = shapely.box(0, 0, 1, 1)
    v = Model(
        -Laplacian() + Reaction(lambda v, w: v * w),
        square,
        source=lambda x, y: np.exp(x + y) - np.exp(x),
        exact=lambda x: np.exp(x),
    )
    w = Model(
        -Laplacian() + Identity() + Reaction(lambda v: v),
        square,
        source=lambda x: np.exp(x),
        exact=lambda y: np.exp(y),
    )
    result = System({"v": v, "w": w}).solve(tol=1e-6)
    assert max(result[name].errors().max for name in result.fields) < 1e-6


def test_files_and_pictures_show_every_field(fdq, tmp_path):
    result = nerve(Ball((0, 0), 1), 0.01 * Laplacian()).solve(0.2, 20, nodes=500, check=False)
    result.save("r.pvd")
    result.save("r.vtu")
    again = load("r.pvd")
    assert again.fields == ("v", "w")
    np.testing.assert_array_equal(again["w"].history, result["w"].history)
    assert list(pv.read("r.vtu").point_data) == ["v", "w", "is_boundary"]
    assert "∂v/∂t − 0.01 Δv − R(v, w) = f,  ∂w/∂t − R(v, u) = f" in fdq("info", "r.vtu").output
    fdq("view", "r.vtu", "--screenshot", "all.png")
    fdq("view", "r.vtu", "--screenshot", "one.png", "--field", "w")
    assert Image.open("all.png").width > 1.5 * Image.open("one.png").width
    with pytest.raises(FdqError, match=r"result\['v'\]"):
        again.errors()


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"x": Model(Dt(), ROD)}, "cannot name"),
        ({"v": Model(Dt(), ROD), "w": Model(Dt(), Interval(0, 1))}, "different domains"),
        ({"v": Model(Dt(), ROD), "w": Model(Identity(), ROD)}, "time derivative"),
        ({"v": Model(Dt() - Reaction(lambda q: q), ROD)}, "'q'.*u, v, x, t"),
        ({"v": Dt()}, "must be a Model"),
        ({}, "named models"),
    ],
)
def test_bad_systems_are_refused(members, message):
    with pytest.raises(FdqError, match=message):
        System(members)
