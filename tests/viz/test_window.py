"""The window: a real one under Xvfb, and the refusals where none can open."""

import contextlib
import os
import shutil
import subprocess
import sys
import time

import pytest
from viz_samples import sample

import fdqviz
from fdqviz.graphics import has_opengl

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these tests are about X11")

SHOW = "import sys, fdqviz, pyvista; fdqviz.show([pyvista.read(sys.argv[1])], fdqviz.View())"


@contextlib.contextmanager
def x_server(*options):
    if shutil.which("Xvfb") is None:
        pytest.skip("Xvfb is not installed")
    command = ["Xvfb", "-displayfd", "1", "-noreset", "-screen", "0", "1200x900x24", *options]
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


@pytest.mark.skipif(shutil.which("xdotool") is None, reason="xdotool is not installed")
def test_a_window_stays_open_until_q(tmp_path):
    if not has_opengl():
        pytest.skip("OpenGL does not work here")
    sample([1, 1, 1], 6).save(tmp_path / "cube.vtu")
    with x_server() as display:
        env = os.environ | {"DISPLAY": display}

        def xdotool(*words):
            subprocess.run(["xdotool", *words], env=env, check=True, timeout=60)

        viewer = subprocess.Popen([sys.executable, "-c", SHOW, tmp_path / "cube.vtu"], env=env)
        try:
            xdotool("search", "--sync", "--onlyvisible", "--name", "fdqmodel")
            with pytest.raises(subprocess.TimeoutExpired):
                viewer.wait(1)
            deadline = time.monotonic() + 30
            while viewer.poll() is None and time.monotonic() < deadline:
                xdotool("mousemove", "500", "400", "key", "q")
                time.sleep(0.2)
            assert viewer.poll() == 0
        finally:
            viewer.kill()
            viewer.wait()
