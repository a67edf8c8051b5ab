"""Point sources and point masses."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NoReturn

from fdqmodel.errors import FdqError


@dataclass(frozen=True)
class Delta:
    """amount · δ(x − position): as a `source`, a rate that may vary in time; as `initial`, a mass.

    Both take lists, which add up: `source=[Delta((3, 4), -2), 0.01]`.
    """

    position: Any
    amount: Any = 1

    def __add__(self, other: Any) -> NoReturn:
        raise FdqError(
            "A Delta takes no arithmetic. Give its size as Delta(position, amount), and add "
            "sources by listing them: source=[Delta(...), Delta(...), lambda x: ...]."
        )

    __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __add__
