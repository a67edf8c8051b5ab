import functools
import math
import subprocess
import sys

import numpy as np
import pytest
import sympy

import fdqmodel
from fdqmodel import (
    RBFDQ,
    Ball,
    Box,
    Dt,
    Dx,
    Dz,
    FdqError,
    FdqWarning,
    Interval,
    Laplacian,
    LeftX,
    Model,
    MultiTermCaputo,
    RieszX,
    RieszY,
    discretize,
)
from fdqmodel.space.rbf.nodes import ScatteredNodes

UNIT, SQUARE = Interval(0, 1), Box((0, 0), (1, 1))
HEAT = Dt() - RieszX(1.5)
X, T = sympy.symbols("x t")


@pytest.mark.parametrize(
    "source",
    [
        lambda t, x: np.sin(x),
        lambda x, scale=1, t=5: scale * np.sin(x) * t / 5,
        lambda *, x: list(np.sin(x)),
        np.sin,
        functools.partial(lambda x, k: np.sin(k * x), k=1),
        sympy.sin(X),
        sympy.sin(sympy.Symbol("x", positive=True)),
    ],
)
def test_functions_get_their_arguments_by_name(source):
    model = Model(Dt() - Dx(2), UNIT, source=source, exact=lambda x: np.sin(x))
    assert model.solve(1, method=RBFDQ(40)).errors().max < 1e-6


def test_initial_and_boundary_data_default_to_the_exact_solution():
    model = Model(Dt() - Dx(2), UNIT, exact=sympy.exp(X + T))
    assert model.solve(0.5, method=RBFDQ(40)).errors().max < 2e-6


def test_rounding_at_a_curved_wall_does_not_make_data_nan():
    model = Model(
        Laplacian(),
        Ball((0.3, 0.1), 1),
        boundary=lambda x, y: 2 + np.sqrt(1 - (x - 0.3) ** 2 - (y - 0.1) ** 2),
    )
    assert np.abs(model.solve(method=RBFDQ(100)).u - 2).max() < 1e-5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"equation": Dt() - RieszY(1.5)}, "domain is 1D"),
        ({"equation": Dt() + Dz(), "domain": SQUARE}, "domain is 2D"),
        ({"equation": Dt() - Dt()}, "cancels"),
        ({"equation": "Dt"}, "must be an operator"),
        ({"boundary": None}, "boundary=0"),
        ({"source": lambda x, time: x}, "source depends on 'time'.*x, t"),
        ({"source": sympy.Symbol("k") * X}, "source depends on 'k'"),
        ({"initial": lambda x, y: x}, "initial depends on 'y'.*1D"),
        ({"initial": lambda *args: 1}, "names them"),
        ({"initial": np.zeros(20)}, "initial must be a number"),
        ({"initial": np.nan}, "initial must be finite"),
        ({"initial": lambda x: np.ones((len(x), 2))}, r"initial returned shape \(21, 2\)"),
        ({"initial": lambda x: x ^ 2}, r"x\*\*2"),
        ({"initial": lambda x: None}, "initial must return numbers"),
        ({"initial": lambda x: math.exp(x)}, "initial raised TypeError.*NumPy"),
        ({"source": lambda x: 1 / (x - 0.5)}, "source is inf at x = 0.5"),
        ({"source": lambda t: np.sqrt(0.9 - t)}, "source is nan.*t = 1"),
        ({"boundary": lambda x: x / x**2}, "boundary is nan at x = 0"),
        ({"exact": lambda x: np.log(x)}, "exact is -inf at x = 0"),
        (
            {"equation": Dt() - (lambda x: np.sqrt(x - 0.5)) * Dx(2)},
            "coefficient of ∂²u/∂x² is nan",
        ),
        (
            {"equation": Dt() - Dx(2) + (lambda x: np.sqrt(-x)) * Dx()},
            "coefficient of ∂u/∂x is nan",
        ),
        ({"equation": -Dx(2), "initial": 1}, "no time derivative"),
        ({"equation": -Dx(2), "source": lambda t: t}, "no time derivative"),
        ({"equation": -Dx(2)}, "no time derivative"),
    ],
)
def test_bad_models_are_refused_before_assembly(arguments, message, monkeypatch):
    monkeypatch.delattr(ScatteredNodes, "weights")
    with pytest.raises(FdqError, match=message):
        Model(**{"equation": HEAT, "domain": UNIT, "boundary": 0} | arguments).solve(
            1, method=RBFDQ(21)
        )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "t_end=1.0"),
        ({"t_end": -1}, "t_end"),
        ({"t_end": np.nan}, "t_end"),
        ({"t_end": 1, "steps": 0}, "steps"),
        ({"t_end": 1, "steps": 0.01}, "steps"),
        ({"t_end": 1, "corrected": "no"}, "True or False"),
        ({"t_end": 1, "order": 6}, "1 to 5"),
        ({"t_end": 1, "times": [2]}, "not between"),
        ({"t_end": 1, "method": "rbf"}, "RBFDQ"),
        ({"t_end": 1, "method": RBFDQ(20), "nodes": 30}, "not both"),
    ],
)
def test_bad_solve_settings_are_refused(settings, message):
    with pytest.raises(FdqError, match=message):
        Model(HEAT, UNIT, boundary=0).solve(**settings)


def test_discretize_refuses_time_terms():
    with pytest.raises(FdqError, match="space terms only"):
        discretize(HEAT, UNIT, RBFDQ(20))


@pytest.mark.parametrize(
    "equation",
    [Dt() + RieszX(1.5), Dt() + LeftX(1.5), -Dt() - Dx(2), Dt() - (lambda x: x - 0.5) * Dx(2)],
)
def test_backward_diffusion_gets_a_warning(equation):
    with pytest.warns(FdqWarning, match="backwards"):
        Model(equation, UNIT, boundary=0).solve(1e-6, method=RBFDQ(10))


def test_time_terms_of_opposite_signs_get_a_warning():
    with pytest.warns(FdqWarning, match="opposite signs"):
        Model(MultiTermCaputo([0.3, 0.8], [-1, 1]) - Dx(2), UNIT, boundary=0).solve(1, nodes=10)


def test_negating_a_whole_equation_changes_nothing():
    plain, negated = (
        Model(s * HEAT, UNIT, source=s, boundary=1).solve(1, nodes=20) for s in (1, -1)
    )
    np.testing.assert_allclose(plain.u, negated.u, atol=1e-12)


def test_riemann_liouville_warns_only_of_data_at_the_start_of_a_path():
    equation = Dt() - LeftX(1.5, "riemann-liouville")
    Model(equation, UNIT, boundary=lambda x: x).solve(1, nodes=20, check=False)
    with pytest.warns(FdqWarning, match="kind='flux'"):
        Model(equation, UNIT, boundary=lambda x: 1 - x).solve(1, nodes=20, check=False)


def test_progress_shows_on_request_only(capsys):
    model = Model(HEAT, UNIT, boundary=0)
    model.solve(1, nodes=20)
    assert capsys.readouterr().err == ""
    model.solve(1, nodes=20, progress=True)
    assert "Time steps" in capsys.readouterr().err


def test_solving_loads_no_heavy_library():
    program = (
        "import sys; from fdqmodel import *;"
        "Model(Dt() - RieszX(1.5), Box((0, 0), (1, 1)), boundary=0).solve(1, nodes=50);"
        "print({'vtkmodules', 'pyvista', 'trimesh', 'sympy', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


def test_every_public_name_is_documented():
    assert sorted(fdqmodel._HOMES) == sorted(fdqmodel.__all__)
    assert all(getattr(fdqmodel, name).__doc__ for name in fdqmodel.__all__)
