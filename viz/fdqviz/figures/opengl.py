"""Finding out whether VTK can draw here. Without OpenGL it crashes, so a child process tries."""

import ctypes
import os
import subprocess
import sys
from functools import cache

from fdqviz.errors import ViewError

OPENGL_MEND = (
    "install libegl1, libgl1 and libgl1-mesa-dri (Debian, Ubuntu), or mesa-libEGL, mesa-libGL "
    "and mesa-dri-drivers (Fedora)"
    if sys.platform == "linux"
    else "install a graphics driver with OpenGL 3.2, or Mesa"
)
_SCREENSHOT_MEND = "write a picture with --screenshot FILE.png"

_TRIAL = """
import sys
if sys.platform != "win32":
    import resource
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.AddRenderer(vtkRenderer())
window.Render()
if window.SupportsOpenGL():
    print(window.GetClassName())
"""


def has_opengl() -> bool:
    return _window_class() is not None


def require_window() -> None:
    """Raise unless a window can open: VTK itself would return without a word."""
    if sys.platform not in ("win32", "darwin"):
        _require_x_server()
    kind = _window_class()
    if kind is None or "EGL" in kind or "OSOpenGL" in kind:
        raise ViewError(
            f"Cannot open a window: the display has no working OpenGL. Either {OPENGL_MEND}, "
            f"or {_SCREENSHOT_MEND}."
        )


def _require_x_server() -> None:
    display = os.environ.get("DISPLAY")
    if not display:
        raise ViewError(
            "Cannot open a window: there is no display (DISPLAY is not set). "
            f"Use a desktop or ssh -X, or {_SCREENSHOT_MEND}."
        )
    try:
        xlib = ctypes.CDLL("libX11.so.6")
    except OSError:
        raise ViewError(
            "Cannot open a window: the X11 library that reaches the display is missing. "
            f"Install libx11-6 (Fedora: libX11), or {_SCREENSHOT_MEND}."
        ) from None
    xlib.XOpenDisplay.restype = ctypes.c_void_p
    connection = xlib.XOpenDisplay(os.fsencode(display))
    if not connection:
        raise ViewError(
            f"Cannot open a window: the display {display} does not answer. "
            f"Set DISPLAY to a running one, or {_SCREENSHOT_MEND}."
        )
    xlib.XCloseDisplay(ctypes.c_void_p(connection))


def _window_class() -> str | None:
    return _try_rendering(frozenset(os.environ.items()))


@cache
def _try_rendering(environment: frozenset[tuple[str, str]]) -> str | None:
    """The class of window that VTK drew in, or None if it could not draw."""
    try:
        trial = subprocess.run(
            [sys.executable, "-P", "-c", _TRIAL],
            env=dict(environment),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=60,
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    words = trial.stdout.decode(errors="replace").split()
    return words[-1] if trial.returncode == 0 and words else None
