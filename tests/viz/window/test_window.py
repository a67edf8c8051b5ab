"""The window: a real one under Xvfb, and the refusals where none can open."""

import contextlib
import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from PIL import Image
from viz_samples import sample

import fdqviz
from fdqviz.figures.opengl import has_opengl

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these tests are about X11")

PATIENCE = 90


@contextlib.contextmanager
def x_server(*options):
    if shutil.which("Xvfb") is None:
        pytest.skip("Xvfb is not installed")
    command = ["Xvfb", "-displayfd", "1", "-noreset", "-screen", "0", "1400x800x24", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield f":{server.stdout.readline().strip()}"
        finally:
            server.terminate()


def test_no_display_is_an_error(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    with pytest.raises(fdqviz.ViewError, match=r"no display.*--screenshot"):
        fdqviz.show([sample([1], 4)], fdqviz.View())


def test_a_stale_display_is_an_error(monkeypatch, tmp_path):
    # A socket's path, since another test's server may take over any display number.
    monkeypatch.setenv("DISPLAY", f"{tmp_path}/gone:0")
    with pytest.raises(fdqviz.ViewError, match=r"display.*--screenshot"):
        fdqviz.show([sample([1], 4)], fdqviz.View())


def test_a_display_without_opengl_is_an_error(monkeypatch):
    with x_server("-extension", "GLX") as display:
        monkeypatch.setenv("DISPLAY", display)
        with pytest.raises(fdqviz.ViewError, match=r"OpenGL.*--screenshot"):
            fdqviz.show([sample([1], 4)], fdqviz.View())


class Desk:
    """A running `fdqmodel view`, seen through the file in which Xvfb keeps its screen."""

    def __init__(self, viewer, env, screen_file):
        self.viewer, self.env, self.screen_file = viewer, env, screen_file

    def xdotool(self, words):
        subprocess.run(["xdotool", *words.split()], env=self.env, check=True, timeout=PATIENCE)

    def grab(self):
        """The screen as RGB. The file is in XWD format, which ends with the pixels."""
        pixels = np.fromfile(self.screen_file, np.uint8)[-800 * 1400 * 4 :]
        return pixels.reshape(800, 1400, 4)[..., 2::-1]

    def wait_for(self, wanted, what):
        """The screen, once it is as wanted and at rest."""
        deadline, before = time.monotonic() + PATIENCE, None
        while time.monotonic() < deadline:
            assert self.viewer.poll() is None, f"the viewer ended before {what}"
            now = self.grab()
            if np.array_equal(now, before) and wanted(now):
                return now
            before = now
            time.sleep(0.15)
        pytest.fail(f"the screen never showed {what}")

    def change(self, words):
        """Act, and wait for the plot itself to change: captions and sliders do not count."""
        before = self.grab()
        self.xdotool(words)
        return self.wait_for(lambda now: difference(now, before) > 0.02, f"a change on {words}")

    def restore(self, words, picture):
        self.xdotool(words)
        self.wait_for(lambda now: difference(now, picture) == 0, f"the old picture on {words}")


def difference(first, second):
    return (first != second)[120:680, 150:900].any(axis=2).mean()


def is_colourful(screen):
    return (np.ptp(screen, axis=2) > 40).mean() > 0.03


def shows_a_pick(screen):
    return (screen == (0xE7, 0x29, 0x8A)).all(axis=2).sum() > 100


@contextlib.contextmanager
def viewing(file, *flags):
    if shutil.which("xdotool") is None:
        pytest.skip("xdotool is not installed")
    if not has_opengl():
        pytest.skip("OpenGL does not work here")
    with x_server("-fbdir", file.parent, "-nocursor") as display:
        env = os.environ | {"DISPLAY": display}
        command = [sys.executable, "-m", "fdqmodel", "view", file, *flags]
        with subprocess.Popen(command, env=env, cwd=file.parent) as viewer:
            try:
                desk = Desk(viewer, env, file.parent / "Xvfb_screen0")
                # With no window manager, keys go to the window under the pointer.
                desk.xdotool("mousemove 500 400")
                desk.wait_for(is_colourful, "a picture")
                yield desk
            finally:
                viewer.kill()


def test_keys_and_the_time_slider_change_the_picture_until_q(tmp_path):
    entries = ""
    for index, peak in enumerate([0.2, 0.5, 0.7]):
        sample([1, 1], 12, peak=peak).save(tmp_path / f"{index}.vtu")
        entries += f'<DataSet timestep="{index}" file="{index}.vtu"/>'
    file = tmp_path / "bump.pvd"
    file.write_text(f'<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>')
    with viewing(file) as desk:
        last = desk.change("key F")
        desk.change("mousemove 880 755 mousedown 1 mousemove 600 750 mousemove 230 755 mouseup 1")
        desk.restore("key Right key Right", last)
        desk.change("key 2")
        # To VTK, e means exit and w wireframe.
        desk.restore("key e key w key 1", last)
        desk.xdotool("mousemove 500 400 click 1")
        desk.wait_for(shows_a_pick, "a picked node")
        desk.xdotool("key s key q")
        assert desk.viewer.wait(PATIENCE) == 0
    assert is_colourful(np.array(Image.open(tmp_path / "view_1.png")))


def test_a_solid_is_cut_and_turned_side_by_side(tmp_path):
    sample([1, 1, 1], 6).save(tmp_path / "cube.vtu")
    with viewing(tmp_path / "cube.vtu", "--compare", "--cut", "z=0.3") as desk:
        moved = desk.change("mousemove 950 755 click 1")
        turned = desk.change("mousemove 300 400 mousedown 1 mousemove 400 450 mouseup 1")
        assert (turned != moved)[120:680, 800:1250].mean() > 0.02, "the panels are not linked"
        assert not shows_a_pick(turned)
        desk.change("key 2")
        desk.restore("key 1", turned)
