"""Writing a figure to disk."""

import contextlib
import uuid
from pathlib import Path

from matplotlib.figure import Figure

from fdqviz.errors import ViewError
from fdqviz.style import DPI, house_style


def check_destination(path: Path) -> None:
    """Refuse a hopeless path before the time is spent on drawing."""
    if path.suffix.lower() != ".png":
        raise ViewError(f"A screenshot is a PNG file, but {path} is not. End its name with .png.")
    if not path.parent.is_dir():
        raise ViewError(f"Cannot write {path}: there is no folder {path.parent}. Create it first.")


def write_png(figure: Figure, path: Path) -> None:
    """Replace `path` in one step, so that a failure leaves the old picture intact."""
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with house_style():
            figure.savefig(draft, format="png", dpi=DPI, bbox_inches="tight", pad_inches=0.12)
        draft.replace(path)
    except OSError as error:
        reason = error.strerror or error
        raise ViewError(f"Cannot write {path}: {reason}. Choose another path.") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
