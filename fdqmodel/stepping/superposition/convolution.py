"""The exact convolution of a record's amounts with exponentials.

A state has the amounts themselves, and then their convolutions with e^(pt) for each pole p.
"""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from fdqmodel.geometry.ragged import BATCH_SIZE
from fdqmodel.support.arrays import Array

_SMALL = 0.1  # below it, a recurrence would lose over four digits, and
_TERMS = 9  # so many terms of the series leave none
_SPAN = np.linspace(0, 1, 7)  # the shares of a span at which curves are recorded
# From the values there, to 16 times how far the odd ones are from the cubic through the even ones.
_BENDS = np.array([[5, -16, 15, 0, -5, 0, 1], [-1, 0, 9, -16, 9, 0, -1], [1, 0, -5, 0, 15, -16, 5]])
# The cubics through all of them are 16 times as good where the curve is smooth. Just after a jump
# it is not, and what is over by the second instant shows by 5 / 16 of itself.
_GAINS = (6, 0.3)


def states_at(edges: Array, amounts: Array, poles: Array, kept: Array) -> Array:
    """(kept instants, 1 + poles, shapes)."""
    lasts = edges.searchsorted(kept)
    states = np.zeros((len(kept), 1 + len(poles), amounts.shape[2]), complex)
    state = states[0].copy()
    for first, last in pairwise(np.union1d(range(0, lasts[-1], BATCH_SIZE // len(poles)), lasts)):
        part = edges[first : last + 1]
        fading = np.column_stack([part == part[-1], np.exp(np.outer(part[-1] - part, poles))])
        weights = _weights(poles, np.diff(part), amounts.shape[1])[:, 1:] * fading[1:, None]
        added = np.tensordot(weights, amounts[first:last], ([0, 1], [0, 1]))
        states[lasts == last] = state = fading[0, :, None] * state + added
    return states


def curves_of(
    edges: Array, amounts: Array, poles: Array, residues: Array, quiet: Array, allowed: Array
) -> tuple[Array, Array]:
    """The instants and (instants, curves), for `residues` of (1 + poles, shapes, curves).

    Each piece is recorded from its `quiet` time on, closely enough for cubics to err as `allowed`.
    """
    lengths = np.diff(edges)
    state = np.zeros((1 + len(poles), residues.shape[2]), complex)
    found = []
    count = 1 + BATCH_SIZE // state.size
    for first in range(0, len(lengths), count):
        pieces = np.arange(first, min(first + count, len(lengths)))
        inputs = np.tensordot(amounts[pieces], residues, (2, 1))
        weights = _weights(poles, lengths[pieces], amounts.shape[1])
        added = np.einsum("kdp,kdpc->kpc", weights[:, 1:], inputs)
        terms = np.concatenate([added[:, None], inputs], axis=1)
        for start, fading, more in zip(terms[:, 0], weights[:, 0, :, None], added, strict=True):
            start[:] = state
            state = fading * state + more
        spans = np.column_stack([quiet[pieces], lengths[pieces]])
        while len(pieces):
            lags = spans @ np.array([1 - _SPAN, _SPAN])
            shares = lags / lengths[pieces, None]
            values = _within(poles, terms[pieces - first], lags, shares)
            is_first = spans[:, 0] == quiet[pieces]
            gains = np.take(_GAINS, is_first & (quiet[pieces] > 0))
            is_done = (np.abs(_BENDS @ values) / allowed).max(axis=(1, 2)) <= 16 * gains
            # A short piece can pass a probe as a narrow peak, which a long span would miss.
            is_done &= spans[:, 1] <= 3 * spans[:, 0] + 2 * lengths[np.maximum(pieces - 1, 0)]
            is_done |= shares[:, -1] - shares[:, 0] < 1e-6
            times = np.where(shares < 1, edges[pieces, None] + lags, edges[pieces + 1, None])
            is_new = is_done[:, None] & (times > edges[pieces, None])
            is_new[:, 0] &= is_first
            found.append((times[is_new], values[is_new]))
            pieces = np.repeat(pieces[~is_done], 2)
            spans = lags[~is_done][:, [0, 3, 3, 6]].reshape(-1, 2)
    times, values = map(np.concatenate, zip(*found, strict=True))
    times, rows = np.unique(times, return_index=True)
    return times, values[rows]


def _within(poles: Array, terms: Array, lags: Array, shares: Array) -> Array:
    """The curves at (spans, instants), from the `terms` of each span's piece: the state at its
    start, and the input of each power."""
    powers = terms.shape[1] - 1
    weights = _weights(poles, lags.ravel(), powers).reshape(*lags.shape, 1 + powers, -1)
    for power in range(1, powers):
        weights[:, :, 1 + power] *= shares[..., None] ** power
    return np.asarray(
        weights.reshape(*lags.shape, -1) @ terms.reshape(len(lags), -1, terms.shape[3])
    )


def _weights(poles: Array, lags: Array, powers: int) -> Array:
    """(lags, 1 + powers, 1 + poles): the parts that a state has of the one a lag earlier, and of
    each power of the share of that lag."""
    lags, owners = np.unique(lags, return_inverse=True)  # even rows have few
    x = np.outer(lags, poles)
    weights = np.ones((len(lags), 1 + powers, 1 + len(poles)), complex)
    weights[:, 0, 0] = 0
    weights[:, 0, 1:] = rising = np.exp(x)
    is_small = np.abs(x) < _SMALL
    inverse = 1 / np.where(is_small, 1, x)
    # The integrals of e^(x (1 − s)) s^power over 0 < s < 1.
    for power in range(powers):
        weights[:, 1 + power, 1:] = rising = (max(power, 1) * rising - 1) * inverse
    x = x[is_small]
    series = [math.factorial(powers - 1) / math.factorial(powers + k) for k in range(_TERMS)]
    falling = np.polyval(series[::-1], x)
    for power in reversed(range(powers)):
        weights[:, 1 + power, 1:][is_small] = falling
        falling = (x * falling + 1) / max(power, 1)
    weights[:, 1:, 1:] *= lags[:, None, None]
    return weights[owners]
