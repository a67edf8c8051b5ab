import pytest
from matplotlib.image import imread

from fdqmodel import load
from fdqmodel.cli.demos import DEMOS

MODEL = """
from fdqmodel import *
model = Model(Dt() - RieszX(1.5), Interval(0, 1), exact=1)
solve = {"t_end": 2.0, "steps": 30, "method": RBFDQ(20, "mq", 0.1)}
if __name__ == "__main__":
    raise SystemExit("only for python")
"""


@pytest.mark.parametrize("name", DEMOS)
def test_every_demo_solves_and_is_described(name, fdq):
    assert fdq("demo", name, "--nodes", 600, "-o", "new/r.vtu").exit_code == 0
    assert load("new/r.vtu").u.max() > 0.01
    assert "equation" in fdq("info", "new/r.vtu").output


def test_flags_override_the_files_settings(fdq, tmp_path):
    (tmp_path / "m.py").write_text(MODEL)
    assert fdq("run", "m.py", "--steps", 10, "--nodes", 25, "--kernel", "phs").exit_code == 0
    settings = load("result.vtu").settings
    assert (settings["t_end"], settings["steps"]) == (2, 10)
    assert (settings["method"]["nodes"], settings["method"]["kernel"]) == (25, "phs")


def test_the_solution_the_nodes_and_the_error_look_different(fdq, tmp_path):
    (tmp_path / "m.py").write_text(MODEL)
    fdq("run", "m.py")
    pictures = set()
    for flags in ([], ["--mode", "nodes"], ["--field", "error"]):
        assert fdq("view", "result.vtu", "--screenshot", "p.png", *flags).exit_code == 0
        pictures.add(imread("p.png").tobytes())
    assert len(pictures) == 3


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("x = 1", ["run", "m.py"], "defines no model"),
        ("\n1 / 0", ["run", "m.py"], "m.py, line 2: ZeroDivisionError"),
        ("model = (", ["run", "m.py"], "SyntaxError"),
        (MODEL.replace("1.5", "3"), ["run", "m.py"], "line 3: The order alpha"),
        (MODEL.replace("steps", "step"), ["run", "m.py"], "unknown setting 'step'"),
        (MODEL, ["run", "m.py", "-o", "m.py/r.vtu"], "Cannot write"),
        ("", ["run", "absent.py"], "not a Python file"),
        ("", ["demo", "lake"], "triangle"),
        ("", ["view", "absent.vtu"], "Cannot read"),
    ],
)
def test_a_refusal_is_one_short_message(text, arguments, message, fdq, tmp_path):
    (tmp_path / "m.py").write_text(text)
    outcome = fdq(*arguments)
    assert outcome.exit_code == 1
    assert message in outcome.stderr
    assert len(outcome.stderr.splitlines()) == 1


def test_a_doubt_is_one_short_message(fdq, tmp_path):
    (tmp_path / "m.py").write_text(MODEL.replace("- RieszX", "+ 1e-6 * RieszX"))
    assert fdq("run", "m.py").stderr.startswith("Warning: Diffusion along x runs backwards")
