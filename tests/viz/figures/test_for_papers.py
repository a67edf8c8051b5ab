"""Pictures on the user's own axes, their options, and vector files."""

from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

from fdqmodel import Ball, Box, Dt, Dx, FdqError, Interval, Laplacian, Model, Reaction, System
from fdqmodel.results.files.formats import frames_of
from fdqviz import View
from fdqviz.data.probes import Probes
from fdqviz.data.subject import Subject
from fdqviz.figures.probes import paint_curves
from fdqviz.scenes.ticks import LogLabel
from fdqviz.window.scene_cache import SceneCache

EAST, NORTH = 500_000, 5_200_000


@pytest.fixture(scope="module")
def plane():
    field = Box((EAST, NORTH), (EAST + 400_000, NORTH + 100_000))
    return Model(-Laplacian(), field, exact=lambda x: (x - EAST) / 400_000).solve(nodes=900)


@pytest.fixture(scope="module")
def spill():
    start = lambda x, y: np.sin(np.pi * x) * np.sin(np.pi * y)  # noqa: E731
    model = Model(Dt() - 0.123456789 * Laplacian(), Box((0, 0), (1, 1)), initial=start, boundary=0)
    return model.solve(3, times=[0, 1], nodes=900, probes={"<well> & $5": (0.5, 0.25)})


def texts(path):
    return ["".join(each.itertext()) for each in ElementTree.parse(path).iterfind(".//{*}text")]


def test_a_map_is_drawn_in_true_coordinates_and_values(plane):
    axes = Figure().subplots()
    bands = plane.plot(ax=axes, cmap="magma", clim=(0, 0.5), title="Heads", label="h / m")
    assert (bands.axes, bands.cmap.name, bands.get_clim()) == (axes, "magma", (0, 0.5))
    assert (axes.get_title(), bands.colorbar.ax.get_ylabel(), bands.extend) == (
        "Heads",
        "h / m",
        "max",
    )
    second = bands.get_paths()[1].vertices[:, 0]
    assert [second.min(), second.max()] == pytest.approx(EAST + 400_000 * bands.levels[1:3], abs=1)


@pytest.mark.parametrize("log", [False, True])
def test_curves_lie_over_another(log):
    axes = Figure().subplots()
    lines = [
        Model(-Dx(2), Interval(2, 5), boundary=lambda x, k=k: k * x)
        .solve(nodes=9)
        .plot(ax=axes, label=f"k = {k}", log=log)
        for k in (1, 3)
    ]
    x, u = lines[1].get_data()
    assert (x[0], x[-1], u) == (2, 5, pytest.approx(3 * x))
    assert lines[0].get_color() != lines[1].get_color()
    assert (lines[1].get_label(), axes.get_ylabel()) == ("k = 3", "u")


def test_a_solid_shows_its_cut_on_axes():
    axes = Figure().subplots()
    Model(-Laplacian(), Ball((0, 5, 9), 1), source=1, boundary=0).solve(nodes=2000).plot(
        ax=axes, cut=("x", 0)
    )
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("y", "z")
    assert axes.dataLim.bounds == pytest.approx((4, 8, 2, 2), abs=0.01)


def test_vector_files_are_small_and_their_text_is_text(plane, spill, tmp_path):
    plane.plot(screenshot=tmp_path / "a.svg", title="Costs <of> $5 & $6")
    assert {"Costs <of> $5 & $6", "600000", "5200000"} <= set(texts(tmp_path / "a.svg"))
    spill.plot(screenshot=tmp_path / "b.svg", t=1)
    assert texts(tmp_path / "b.svg").count("<well> & $5") == 2  # at its place, and by its curve
    spill.plot(screenshot=tmp_path / "b.pdf")
    assert b"/FontFile2" in (tmp_path / "b.pdf").read_bytes()
    assert max(file.stat().st_size for file in tmp_path.iterdir()) < 300_000


def test_a_title_is_rounded_and_names_a_source_only_if_there_is_one(spill):
    assert Subject(spill.to_pyvista()).title.startswith("∂u/∂t − 0.1235 ")
    assert Subject(spill.to_pyvista()).title.endswith("= 0\nt = 3")
    rod = Interval(0, 1)
    pair = {
        "a": Model(Dt() + Reaction(lambda a: a), rod, source=1),
        "b": Model(Dt() - Reaction(lambda a: a), rod),
    }
    title = Subject(System(pair).solve(1, nodes=5).to_pyvista()).title
    assert title.index("= f,") < title.index("= 0")


def test_a_decayed_spill_opens_on_its_own_range_and_a_key_gives_that_of_the_series(spill):
    cache = SceneCache(frames_of(spill._solution), View())
    assert cache.scenes[0].scale.levels[-1] == pytest.approx(spill.u.max(), rel=0.1)
    cache.controls.press("c")
    cache.update()
    assert cache.scenes[0].scale.levels[-1] == pytest.approx(1)
    assert spill.plot(ax=Figure().subplots(), t=1, clim="series").get_clim() == pytest.approx(
        (0, 1)
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cmap": "rainbows"}, "no colour map"),
        ({"clim": (1, 0)}, "rising"),
        ({"clim": (0, 1), "log": True}, "positive"),
        ({"camera": "top"}, "azimuth"),
        ({"mode": "warp"}, "3D view"),
        ({"compare": True}, "list with axes"),
        ({"ax": Figure()}, "matplotlib axes"),
    ],
)
def test_a_bad_option_is_refused(plane, options, message):
    with pytest.raises(FdqError, match=message):
        plane.plot(**{"ax": Figure().subplots()} | options)


def test_the_command_takes_the_same_options(spill, fdq, tmp_path):
    spill.save("r.pvd")
    flags = ["--clim", "0,0.25", "--cmap", "Blues", "--title", "T", "--label", "L", "--time", 1]
    assert (
        fdq(
            "view", "r.pvd", *flags, "--mode", "warp", "--camera", "30,40", "--screenshot", "a.svg"
        ).exit_code
        == 0
    )
    assert {"T", "L", "0.25"} <= set(texts(tmp_path / "a.svg"))


def test_a_second_map_replaces_the_bar_and_our_title_but_not_the_users(spill):
    axes = Figure().subplots()
    spill.plot(ax=axes, t=0)
    bands = spill.plot(ax=axes, t=1)
    assert (axes.get_title(), axes.child_axes) == ("t = 1", [bands.colorbar.ax])
    axes.set_title("Mine")
    spill.plot(ax=axes, t=0)
    assert axes.get_title() == "Mine"


def test_a_log_bar_owns_up_to_signs_and_to_values_below_it():
    result = Model(-Laplacian(), Box((0, 0), (1, 1)), boundary=lambda x: x - 0.5).solve(nodes=400)
    bar = result.plot(ax=Figure().subplots(), log=True, label="head", clim=(0.2, 0.5)).colorbar
    assert (bar.ax.get_ylabel(), bar.extend) == ("|head|", "min")
    labels = [float(each.get_text()) for each in bar.ax.get_yticklabels()]
    assert len(labels) > 2
    assert labels == pytest.approx(bar.get_ticks())


def test_probe_curves_follow_a_log_scale():
    curves = np.array([[0.0], [-2], [0.5]])
    probes = Probes(["A"], np.zeros((1, 3)), np.arange(3.0), curves, now=1)
    paint_curves(axes := Figure().subplots(), probes, LogLabel("u"))
    assert (axes.get_yscale(), axes.get_ylabel()) == ("log", "|u|")
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), [np.nan, 2, 0.5])


def test_an_instant_is_refused_where_it_means_nothing(plane, spill, tmp_path):
    with pytest.raises(FdqError, match="steady"):
        plane.plot(t=1, screenshot=tmp_path / "u.png")
    with pytest.raises(FdqError, match="all kept instants"):
        spill.plot(t=1, movie=tmp_path / "u.gif")
