"""Movies, pictures in memory and their headings."""

import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image, ImageSequence
from viz_samples import sample

import fdqviz
from fdqmodel import Dt, Dx, LeftY, MultiTermCaputo, RieszX
from fdqviz import View, ViewError, ViewWarning
from fdqviz.figures.title import draw_heading, typeset


def fading(dim):
    frames = [sample([1] * dim, 6) for _ in range(2)]
    frames[1]["u"] *= 0.3
    return frames


def test_a_movie_keeps_its_colour_bar_while_the_field_fades(tmp_path):
    fdqviz.movie(fading(2), tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as gif:
        first, last = (np.array(one.convert("RGB"), int) for one in ImageSequence.Iterator(gif))
    changed = np.abs(first - last).max(axis=2) > 40
    bar = int(0.82 * changed.shape[1])
    assert changed[:, :bar].mean() > 0.05
    assert not changed[:, bar:].any()


def test_a_movie_of_a_solid_needs_no_opengl(tmp_path, monkeypatch):
    monkeypatch.setattr("fdqviz.figures.figure.has_opengl", lambda: False)
    with pytest.warns(ViewWarning, match="OpenGL"):
        fdqviz.movie(fading(3), tmp_path / "a.gif", View(mode="isosurfaces"))
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.n_frames == 2


@pytest.mark.parametrize(
    ("count", "name", "cause"), [(1, "a.gif", "only one"), (2, "a.mp4", "GIF")]
)
def test_a_hopeless_movie_is_refused(tmp_path, count, name, cause):
    with pytest.raises(ViewError, match=cause):
        fdqviz.movie(fading(1)[:count], tmp_path / name)


def test_a_comparison_is_twice_as_wide():
    one, two = (
        Image.open(io.BytesIO(fdqviz.picture(fading(2), View(compare=both)))).width
        for both in (False, True)
    )
    assert two == pytest.approx(2 * one, rel=0.05)


def test_our_equations_are_typeset_and_wrapped():
    equation = Dt() + MultiTermCaputo([0.5]) - 1e-7 * RieszX(1.6) + Dx(2)
    equation -= (lambda x: x) * LeftY(1.5, kind="caputo")
    formula = equation._repr_latex_().strip("$")
    assert len(typeset(formula, 600)) == 1
    assert len(typeset(formula, 150)) > 1


def test_a_broken_formula_gives_way_to_the_text():
    draw_heading(figure := Figure(), "u = f\nt = 1", r"\unknown{", Bbox.unit())
    assert [text.get_text() for text in figure.texts] == ["u = f", "t = 1"]
