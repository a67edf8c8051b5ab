import csv

import numpy as np
import pytest
from PIL import Image
from scipy.special import erfcx

from fdqmodel import Box, FdqError, Identity, Interval, Laplacian, Model, MultiTermCaputo

EQUATION = MultiTermCaputo([0.5]) + Identity()


@pytest.mark.parametrize("exact", [None, lambda t: erfcx(np.sqrt(t))])
def test_the_order_in_time_with_and_without_the_exact_solution(exact):
    model = Model(
        EQUATION, Interval(0, 1), initial=1, boundary=lambda t: erfcx(np.sqrt(t)), exact=exact
    )
    study = model.converge(1, 40, vary="time", order=3, nodes=5)
    assert list(study.steps) == [40, 80, 160, 320][: 4 if exact else 3]
    assert study.max_order[1:] == pytest.approx(3, abs=0.1)
    assert study.max[2] == pytest.approx(2.3e-8, rel=0.15)


def test_the_order_in_space_against_the_finest_run():
    def harmonic(x, y):
        return np.exp(3 * x) * np.cos(3 * y)

    square = Box((0, 0), (1, 1))
    blind = Model(Laplacian(), square, boundary=harmonic).converge(nodes=300)
    known = Model(Laplacian(), square, exact=harmonic).converge(nodes=300)
    assert blind.max == pytest.approx(known.max[:3], rel=0.15)
    assert known.rms_order[-1] > 3.8


def test_the_command_prints_a_table_and_writes_each_format(fdq, tmp_path):
    (tmp_path / "m.py").write_text(
        "from fdqmodel import *\n"
        "model = Model(Dt() - RieszX(1.5), Interval(0, 1), initial=1, boundary=0)\n"
    )
    outcome = fdq(
        "converge",
        "m.py",
        "--t-end",
        0.1,
        "--vary",
        "time",
        "-o",
        "c.csv",
        "-o",
        "c.tex",
        "-o",
        "c.png",
    )
    rows = list(csv.DictReader((tmp_path / "c.csv").read_text().splitlines()))
    assert [row["steps"] for row in rows] == ["16", "32", "64"]
    assert float(rows[-1]["max_order"]) == pytest.approx(2, abs=0.15)
    printed = f"{float(rows[-1]['max']):.3e}"
    assert printed in outcome.output
    assert f"& {printed} &" in (tmp_path / "c.tex").read_text()
    assert np.asarray(Image.open("c.png").convert("L")).std() > 10


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"vary": "time"}, "steady"),
        ({"vary": "both"}, "'space'"),
        ({"levels": 2}, "levels"),
        ({"levels": 20}, "at most"),
    ],
)
def test_bad_studies_are_refused(settings, message):
    with pytest.raises(FdqError, match=message):
        Model(Laplacian(), Box((0, 0), (1, 1)), boundary=0).converge(**settings)
