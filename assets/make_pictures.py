"""Make the pictures of the README: python assets/make_pictures.py [NAME ...]."""

import contextlib
import io
import runpy
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import sympy
from PIL import Image

from fdqmodel import Ball, Model, Result, RieszX, RieszY, RieszZ
from fdqviz import View, picture
from fdqviz.figures.panels import draw_image, join
from fdqviz.scenes.modes import build_scene
from fdqviz.scenes.series import field_limits

ASSETS = Path(__file__).parent
sys.path += [str(ASSETS.parent / "examples")]


def drawn(result: Result, view: View) -> Image.Image:
    return Image.open(io.BytesIO(picture([result.to_pyvista()], view)))


def first_model() -> Image.Image:
    from first_model import model, solve

    return drawn(model.solve(**solve), View())


def plume() -> Image.Image:
    """A column for each order and a row for each time, on one colour range a row."""
    from plume import build, solve

    results = [build(alpha).solve(**solve | {"nodes": 60_000}) for alpha in (1.9, 1.3)]
    rows = []
    for t in (1, 3):
        # The plume has not yet reached the rest of the 4 by 1 aquifer.
        frames = [result.to_pyvista(t).clip("x", origin=(1.5, 0, 0)) for result in results]
        limits = field_limits(frames, View())
        scenes = [build_scene(frame, View(), limits) for frame in frames]
        if rows:
            scenes = [replace(scene, title=f"t = {t}", formula="") for scene in scenes]
        rows.append(join([draw_image(scene) for scene in scenes], across=True))
    return join(rows, across=False)


def ball_error() -> Image.Image:
    x, y, z = sympy.symbols("x y z")
    exact = (1 - x**2 - y**2 - z**2) ** 0.75 * sympy.cos(2 * x + z)
    model = Model.manufactured(-RieszX(1.5) - RieszY(1.5) - RieszZ(1.5), Ball((0, 0, 0), 1), exact)
    return drawn(model.solve(nodes=60_000), View(compare=True, cut="y"))


def nerve_wave() -> Image.Image:
    from fitzhugh_nagumo import model, solve

    return drawn(model.solve(**solve | {"nodes": 25_000}), View())


def spiral() -> Image.Image:
    from ginzburg_landau import model, solve

    return drawn(model.solve(**solve | {"nodes": 12_000}), View("u_real"))


def fisher() -> Image.Image:
    from fisher import model, solve

    return drawn(model.solve(**solve), View())


def spill() -> Image.Image:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        names = runpy.run_path(str(ASSETS.parent / "examples" / "spill.py"), run_name="__main__")
        names["figure"].savefig("spill.png", dpi=130)
        return Image.open("spill.png").convert("RGB")


def exit_time() -> Image.Image:
    from exit_time import model, solve

    return drawn(model.solve(**solve | {"nodes": 40_000}), View(label="days", cmap="magma"))


def allen_cahn() -> Image.Image:
    from allen_cahn import model, solve

    return drawn(model.solve(**solve), View(cmap="RdBu_r"))


def closed_lake() -> Image.Image:
    from closed_lake import model, solve

    return drawn(model.solve(**solve | {"nodes": 40_000}), View())


def bracket() -> Image.Image:
    from bracket import model, solve

    return drawn(model.solve(**solve | {"nodes": 120_000}), View(mode="slices"))


MAKERS = (
    first_model,
    plume,
    ball_error,
    spill,
    exit_time,
    allen_cahn,
    closed_lake,
    bracket,
    nerve_wave,
    spiral,
    fisher,
)
PICTURES = {make.__name__: make for make in MAKERS}

if __name__ == "__main__":
    for name in sys.argv[1:] or PICTURES:
        # The colours come in bands, so a palette loses little and saves most of the size.
        image = PICTURES[name]().quantize(method=Image.Quantize.MAXCOVERAGE)
        image.save(ASSETS / f"{name}.png", optimize=True)
