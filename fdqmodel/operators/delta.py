"""Point sources and point masses."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NoReturn

from fdqmodel.errors import FdqError


@dataclass(frozen=True)
class Delta:
    """A point source or a point mass: amount · δ(x − position).

    As a `source`, `amount` is a rate, and may be a function of t. As `initial`, it is a mass. Both
    take lists, which add up: `source=[Delta((3, 4), -2), 0.01]`.
    """

    position: Any
    amount: Any = 1

    def __add__(self, other: Any) -> NoReturn:
        raise FdqError(
            "A Delta takes no arithmetic. Give its size as Delta(position, amount), and add "
            "sources by listing them: source=[Delta(...), Delta(...), lambda x: ...]."
        )

    __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __add__
