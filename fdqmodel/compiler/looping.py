"""Telling, without a clock, whether a user's function takes its points one at a time."""

from __future__ import annotations

from typing import Any

import numpy as np

from fdqmodel.support.arrays import Array


class Watched(np.ndarray):
    """An array that notes when it, or one made from it, is taken apart."""

    _looped: list[bool]

    @classmethod
    def of(cls, values: Array, looped: list[bool]) -> Watched:
        watched = values.view(cls)
        watched._looped = looped
        return watched

    def __array_finalize__(self, source: Any) -> None:
        self._looped = getattr(source, "_looped", [])
        if self.dtype == object:  # as np.vectorize makes it
            self._looped.append(True)

    def __iter__(self) -> Any:
        self._looped.append(True)
        return super().__iter__()

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int | np.integer) and index > 0:
            self._looped.append(True)
        return super().__getitem__(index)


class Indexed(np.ndarray):
    """An array that notes when one of its first three entries is picked."""

    _picked: list[bool] | None = None

    @classmethod
    def of(cls, values: Array, picked: list[bool]) -> Indexed:
        indexed = values.view(cls)
        indexed._picked = picked
        return indexed

    def __getitem__(self, index: Any) -> Any:
        if self._picked is not None and type(index) is int and 0 <= index < 3:
            self._picked.append(True)
        return super().__getitem__(index)
