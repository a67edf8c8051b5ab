"""The array type used in annotations, and weights for telling arrays apart."""

from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


@lru_cache(maxsize=8)
def irregular_weights(count: int) -> Array:
    """Irregular numbers between 0.5 and 1.5, from integer arithmetic, the same everywhere."""
    return 0.5 + np.arange(1, count + 1) * 40503 % 65537 / 65537
