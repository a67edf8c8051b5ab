"""Pictures as files."""

import base64
import contextlib
import io
import uuid
from collections.abc import Iterable
from pathlib import Path

from PIL import Image, ImageOps

from fdqviz.errors import ViewError
from fdqviz.style import DPI

_MOVIE_MILLISECONDS = 5000
_LAST_FRAME_MILLISECONDS = 1200


def check_destination(path: Path, kind: str, *suffixes: str) -> None:
    """Refuse a hopeless path before the time is spent on drawing."""
    if path.suffix.lower() not in suffixes:
        raise ViewError(
            f"A {kind} is a {' or '.join(each[1:].upper() for each in suffixes)} file, but {path} "
            f"is not. End its name with {suffixes[0]}."
        )
    if not path.parent.is_dir():
        raise ViewError(f"Cannot write {path}: there is no folder {path.parent}. Create it first.")


def encode_png(image: Image.Image) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, "PNG", dpi=(DPI, DPI))
    return buffer.getvalue()


def encode_gif(images: Iterable[Image.Image]) -> bytes:
    """A looping movie at half the resolution of a still, which pauses on its last frame."""
    frames: list[Image.Image] = []
    for image in images:
        small = image.reduce(2)
        if frames and small.size != frames[0].size:
            small = ImageOps.pad(small, frames[0].size, color="white")
        frames.append(small.quantize(dither=Image.Dither.NONE))
    step = min(max(_MOVIE_MILLISECONDS // len(frames), 40), 500)
    durations = [step] * (len(frames) - 1) + [_LAST_FRAME_MILLISECONDS]
    buffer = io.BytesIO()
    frames[0].save(
        buffer, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0
    )
    return buffer.getvalue()


def encode_slider(images: Iterable[Image.Image]) -> str:
    """HTML that needs no kernel: all the frames, and a slider that shows one at a time."""
    tags = []
    for image in images:
        small = image.resize(
            (image.width * 2 // 3, image.height * 2 // 3), Image.Resampling.LANCZOS
        )
        data = base64.b64encode(encode_png(small.quantize(dither=Image.Dither.NONE))).decode()
        tags.append(f'<img src="data:image/png;base64,{data}" width="{image.width // 2}" hidden>')
    tags[-1] = tags[-1].replace(" hidden>", ">")
    script = "this.closest('div').querySelectorAll('img').forEach((e, n) => e.hidden = n != value)"
    last = len(tags) - 1
    slider = f'<input type="range" max="{last}" value="{last}" oninput="{script}">'
    style = "<style>img[hidden] {display: none !important}</style>"
    return f"<div>{style}{''.join(tags)}<br><label>time {slider}</label></div>"


def write_whole(content: bytes, path: Path) -> None:
    """Replace `path` in one step, so that a failure leaves the old file intact."""
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    except OSError as error:
        reason = error.strerror or error
        raise ViewError(f"Cannot write {path}: {reason}. Choose another path.") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
