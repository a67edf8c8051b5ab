"""Writing a file so that a failure leaves the earlier one whole."""

from __future__ import annotations

import os
import secrets
import shutil
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fdqmodel.errors import FdqError

PathLike = str | os.PathLike[str]


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise FdqError(f"Expected the path of a file, not {path!r}.")
    return Path(path).expanduser()


def check_writable(path: PathLike, suffixes: Collection[str] = ()) -> Path:
    """Refuse now a path that could not be written later."""
    target = as_path(path)
    if suffixes and target.suffix.lower() not in suffixes:
        raise FdqError(f"Cannot write {target}: its name must end in {' or '.join(suffixes)}.")
    with _reporting(target):
        if target.is_dir():
            raise FdqError(f"Cannot write {target}: it is a folder. Give the name of a file.")
        # Missing folders are made on writing, so the nearest one that exists must allow it.
        folder = next(parent for parent in target.resolve().parents if parent.exists())
        probe = _scratch(folder / target.name)
        probe.touch(exist_ok=False)
        probe.unlink()
    return target


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path to write to, which takes the place of `path` if the block succeeds."""
    with _reporting(path):
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = _scratch(target)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            with suppress(OSError):
                scratch.unlink()


def remove_leftovers(path: Path) -> None:
    """Delete the scratch files that a killed process left while writing `path`."""
    target = path.resolve()
    for leftover in target.parent.glob(f".{_tag(target)}.*.part"):
        with suppress(OSError):
            leftover.unlink()


def _tag(target: Path) -> str:
    return f"fdqmodel-{zlib.crc32(os.fsencode(target.name)):08x}"


def _scratch(target: Path) -> Path:
    return target.with_name(f".{_tag(target)}.{secrets.token_hex(4)}.part")


@contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FdqError(
            f"Cannot write {path}: {error.strerror or error}. "
            "Choose a folder that you can write to and that has room."
        ) from error
