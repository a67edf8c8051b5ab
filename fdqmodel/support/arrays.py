"""The array type used in annotations, and small functions on arrays."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Weight: TypeAlias = Callable[[float], Array]  # a coefficient at some points, at any time


@lru_cache(maxsize=8)
def irregular_weights(count: int) -> Array:
    """Irregular numbers between 0.5 and 1.5, from integer arithmetic, the same everywhere."""
    return 0.5 + np.arange(1, count + 1) * 40503 % 65537 / 65537


def sums_by(groups: Array, values: Array, count: int = 0) -> Array:
    """The sum of the real or complex `values` in each group."""
    if np.iscomplexobj(values):
        return sums_by(groups, values.real, count) + 1j * sums_by(groups, values.imag, count)
    return np.bincount(groups, values, count)


def real_product(matrix: Any, vector: Array) -> Array:
    """Spares a real matrix its conversion to complex."""
    if vector.dtype.kind == "c" and matrix.dtype.kind != "c":
        pairs = np.ascontiguousarray(vector).view(vector.real.dtype).reshape(-1, 2)
        product = np.ascontiguousarray(matrix @ pairs)
        return product.view(np.result_type(product, np.complex64))[:, 0]
    return np.asarray(matrix @ vector)


def largest(values: Array) -> Any:
    """Along the last axis, the largest size of a real or an imaginary part."""
    values = values.view(values.real.dtype)
    if values.size < 10_000:  # for more, the copy costs more than a second call
        return np.abs(values).max(axis=-1)
    return np.maximum(values.max(axis=-1), -values.min(axis=-1))


def even_fractions(count: int, dim: int) -> Array:
    """Points of the unit cube that are evenly spread as a whole, and along every axis."""
    strides = [(5**0.5 - 1) / 2] if dim == 2 else [0.7548776662, 0.5698402910][: dim - 1]
    numbers = np.arange(count)
    ranks = [numbers, *((numbers * stride % 1).argsort().argsort() for stride in strides)]
    return (np.transpose(ranks) + 0.5) / count


def indices_of(mask: Array) -> Array | slice:
    """A slice where they are consecutive, since that indexes much faster."""
    numbers = np.flatnonzero(mask)
    if len(numbers) and numbers[-1] - numbers[0] == len(numbers) - 1:
        return slice(numbers[0], numbers[-1] + 1)
    return numbers
