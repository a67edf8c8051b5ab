"""The integral over a lattice: the sum over its interior nodes, corrected at the chords' ends.

Along one axis, Euler and Maclaurin's formula gives the correction for a function that goes like
d^μ at an end. The chords of any axis that meets a wall would do, so each axis takes the share n²
of that wall, with n its part of the normal.
"""

from __future__ import annotations

import numpy as np
from scipy.special import beta

from fdqmodel.geometry import Domain
from fdqmodel.space.lattice.lattice import Chords, Lattice
from fdqmodel.space.nodes import Powers
from fdqmodel.support.arrays import Array

_FITTED = 3  # nodes at an end; a chord with too few for both its ends is taken whole
# A node nearer to its wall than so many cells is left out of the fit. At a millionth of a cell,
# it would get ten times the largest weight.
_TOO_NEAR = 0.3
_PROBE = 1e-3  # cells from a wall, at which its normal is found


def lattice_rule(domain: Domain, lattice: Lattice, powers: Powers) -> Array:
    """The weight of each node."""
    size = len(lattice.points)
    weights = 1.0 * (np.arange(size) < lattice.interior)
    for axis, chords in enumerate(lattice.chords):
        exponents = (1.0, 1.0) if powers is None else powers[axis]
        shares = [_wall_shares(domain, lattice, axis, side) for side in (0, 1)]
        corrections = [_short_chords(chords, exponents, (shares[0] + shares[1]) / 2)]
        corrections += [_ends(chords, side, exponents[side], shares[side]) for side in (0, 1)]
        for nodes, amounts in corrections:
            weights += np.bincount(nodes.ravel(), amounts.ravel(), size)
    weights *= lattice.spacing.prod()
    # Corners, and slivers that no line meets, hold about the boundary's value.
    weights[lattice.interior :] += (domain.measure - weights.sum()) / (size - lattice.interior)
    return weights


def _wall_shares(domain: Domain, lattice: Lattice, axis: int, side: int) -> Array:
    """n² at one end of each chord; 0 where the chord runs along a wall there."""
    chords = lattice.chords[axis]
    nearest = chords.members.take(chords.starts + side * (chords.counts - 1), mode="clip")
    counts = (chords.counts > 0) & (nearest < lattice.interior)
    depth = np.minimum(_PROBE, chords.gaps.sum(axis=0)[counts] / 2) * lattice.spacing[axis]
    probes = lattice.points[chords.ends[side, counts]]
    probes[:, axis] += (1 - 2 * side) * depth
    total = np.ones(len(probes))
    for other in set(range(domain.dim)) - {axis}:
        reach = np.abs(np.array(domain.chords(probes, other)) - probes[:, other]).min(axis=0)
        total += np.nan_to_num(depth / np.maximum(reach, 1e-9 * depth)) ** 2
    shares = np.zeros(len(counts))
    shares[counts] = 1 / total
    return shares


def _ends(chords: Chords, side: int, mu: float, shares: Array) -> tuple[Array, Array]:
    """Nodes and weights that make the sum exact on 1, d^μ, d and d^(1+μ), or on cubics."""
    long = np.flatnonzero(chords.counts >= 2 * _FITTED)
    gaps = chords.gaps[side, long, None]
    places = np.arange(_FITTED) + (gaps < _TOO_NEAR)
    first = chords.starts[long] + side * (chords.counts[long] - 1)
    nodes = chords.members[first[:, None] + (1 - 2 * side) * places]
    exponents = np.array([0, mu, 1, 1 + mu] if mu < 0.999 else [0.0, 1, 2, 3])
    distances = np.pad(gaps + places, ((0, 0), (1, 0)))
    fit = distances[:, None] ** exponents[:, None]
    amounts = np.linalg.solve(fit, -_hurwitz(exponents, gaps)[..., None])[..., 0]
    return np.column_stack([chords.ends[side, long], nodes]), amounts * shares[long, None]


def _hurwitz(p: Array, gaps: Array) -> Array:
    """ζ(−p, gap): what the sum of d^p over gap, gap + 1, … has over the integral from 0."""
    head = ((gaps[..., None] + np.arange(8)) ** p[:, None]).sum(axis=2)
    d = gaps + 8
    tail = -(d ** (p + 1)) / (p + 1) + d**p / 2 - p * d ** (p - 1) / 12
    return head + tail + p * (p - 1) * (p - 2) * d ** (p - 3) / 720


def _short_chords(
    chords: Chords, powers: tuple[float, float], shares: Array
) -> tuple[Array, Array]:
    """Nodes and weights that make the sum exact on straight lines and on a^μ b^ν."""
    short = np.flatnonzero((chords.counts > 0) & (chords.counts < 2 * _FITTED))
    counts = chords.counts[short, None]
    gaps = chords.gaps[:, short, None]
    place = np.arange(2 * _FITTED)
    real = place < counts
    length = counts - 1 + gaps.sum(axis=0)
    s = np.where(real, (gaps[0] + place) / length, 0)
    mu, nu = powers
    lines = np.array([real - s, s])
    hump = s**mu * (1 - s) ** nu
    missing = length * beta(mu + 1, nu + 1) - hump.sum(axis=1, keepdims=True)
    # Nodes that are all next to a wall tell little of the hump's height.
    inner = missing * hump / np.maximum((hump**2).sum(axis=1, keepdims=True), 0.1 / 4 ** (mu + nu))
    outer = length[:, 0] / 2 - (lines * (1 + inner)).sum(axis=2)
    nodes = chords.members.take(chords.starts[short, None] + place, mode="clip")
    weights = np.hstack([inner, outer.T]) * shares[short, None]
    return np.hstack([nodes, chords.ends[:, short].T]), weights
