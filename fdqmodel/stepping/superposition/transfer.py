"""A linear system's responses to e^(zt), and a rational function of z that follows them.

They are sampled along the line Re z = 1 / t_end, where the error of a fit bounds that of the
convolution, however rough the data are. All unknowns share their poles, which the AAA algorithm of
Nakatsukasa, Sète and Trefethen finds. The fit is then a sum of the responses at some of the
samples, each times a scalar function.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvals

from fdqmodel.algebra.anderson import Goal, accelerate
from fdqmodel.discrete.subspace.shapes import DoesNotPay
from fdqmodel.discrete.system import DiscreteSystem
from fdqmodel.support.arrays import Array

_SUMS = 32  # of a field's unknowns, with random signs, that stand for it in the fit
_MIXED = 8  # sums of those that decide the poles; all of them check the fit
_ITERATIONS = 100  # of a solve; multigrid takes about 15
_UNSEEN = 3  # times the tolerance: the error between samples, which the bound on a run allows for
_SAMPLES = 8  # for each pole that is allowed; a fit that needs more is given up
_PATIENCE = 5  # rounds that gain nothing, after which rounding is what stops the fit

Solve = Callable[[Array], Array]  # from loads to their responses


class Fit(NamedTuple):
    """At z, the responses at the `points` count with [1, 1 / (z − poles)] @ mixes @ shares.

    Poles can be nearly alike, and the product of those two matrices would lose half the digits.
    """

    points: Array  # those above the real axis, then their mirror images
    poles: Array
    mixes: Array
    shares: Array
    error: float  # relative to the responses' scales


class Transfer:
    def __init__(
        self, system: DiscreteSystem, trials: Array, kept: Array, fastest: float, tolerance: float
    ) -> None:
        """`trials` are loads, whose responses the fit must follow up to the `fastest` frequency.

        The `kept` instants are above 0, and `tolerance` is that of the solves.
        """
        self.system = system
        self._jacobian = system.linearise(0.0, system.start)
        self._trials = trials
        self._kept = kept
        self._goal = Goal(0.0, tolerance, True)
        self.is_real = not np.iscomplexobj(system.start)
        self.iterations = 0
        size = system.start.shape[1]
        self._signs = np.random.default_rng(0).choice([-1.0, 1.0], size)
        self._groups = np.arange(0, size, math.ceil(size / _SUMS))
        # A sample is known by its place, asinh(Im z / Re z).
        self.places = np.arange(0.3, math.asinh(fastest * kept[-1]) + 1)
        self._supports = self.places[1::4]
        self._samples: dict[float, tuple[Array, Array]] = {}

    def solver(self, z: complex, count: int) -> Solve:
        """For about `count` loads."""
        shift = np.zeros(self.system.start.shape, complex)
        for row, terms in zip(shift, self.system.derivatives, strict=True):
            for term in terms:
                order = term.order if term.varying is None else term.varying(0.0)
                at_rest = term.tempering and term.tempering**order
                row += term.factor * term.weight(0.0) * ((z + term.tempering) ** order - at_rest)
        inverse = self._jacobian.inverse(shift, 5 * count)

        def correction(load: Array, u: Array) -> Array:
            apply = self._jacobian.apply
            applied = apply(u.real.copy()) + 1j * apply(u.imag.copy()) if self.is_real else apply(u)
            return inverse.solve(load - shift * u - applied)

        def solve(loads: Array) -> Array:
            found = np.array([inverse.solve(load + 0j) for load in loads], complex)
            for load, u in () if inverse.is_exact else zip(loads, found, strict=True):
                outcome = accelerate(partial(correction, load), u, self._goal, _ITERATIONS)
                if not outcome.converged:
                    raise DoesNotPay
                u[:] = outcome.u
                self.iterations = max(self.iterations, outcome.iterations)
            return found

        return solve

    def fit(self, tolerance: float, most: int) -> Fit:
        """With at `most` so many poles. Each round makes support points of the worst samples."""
        worsts: list[float] = []
        while 2 * len(self._supports) <= most:
            z, values, scales = self._sampled()
            is_support = np.isin(self.places, self._supports)
            poles = _poles(z, np.tile(is_support, 2), values, 1 / scales)
            basis = np.column_stack([np.ones(len(z)), 1 / (z[:, None] - poles)])
            is_used, mixes, shares = _shares(basis, (scales.max(axis=0) / scales).max(axis=1))
            errors = np.abs(basis @ (mixes @ (shares @ values[is_used])) - values) / scales
            worsts.append(float(errors.max()))
            if worsts[-1] <= tolerance:
                fit = Fit(z[is_used], poles, mixes, shares, worsts[-1])
                middles, missed = self._between(fit, values[is_used])
                if missed.max() <= _UNSEEN * tolerance:
                    return fit._replace(error=max(fit.error, float(missed.max()) / _UNSEEN))
                self.places = np.union1d(self.places, middles[missed > tolerance])
                worsts.clear()
                if len(self.places) > _SAMPLES * most:
                    break
                continue
            if min(worsts[:-_PATIENCE], default=1) < min(*worsts[-_PATIENCE:], 1e-3):
                break
            # The worst of each gap, where that is not far better than the worst of all.
            errors = errors.max(axis=1).reshape(2, -1).max(axis=0) * ~is_support
            ranked = np.argsort(-errors)[: np.count_nonzero(errors > 0.03 * errors.max())]
            firsts = np.unique(np.cumsum(is_support)[ranked], return_index=True)[1]
            added = ranked[np.sort(firsts)][: 2 + len(self._supports) // 4]
            if not len(added):
                break
            self._supports = np.union1d(self._supports, self.places[added])
        raise DoesNotPay

    def caused(self, edges: Array, amounts: Array) -> Array:
        """(kept instants, fields): about the most that the trials can cause, with `amounts` of
        these sizes between the `edges`. A slow frequency feels only their integral."""
        z, _, scales = self._sampled()
        scales = scales.reshape(len(z), *self._trials.shape[:2], -1)[..., 0]
        lasts = edges.searchsorted(self._kept) - 1
        heights = np.maximum.accumulate(amounts)[lasts]
        masses = np.cumsum(amounts * np.diff(edges)[:, None], axis=0)[lasts]
        felt = np.minimum(heights[:, None], np.abs(z)[:, None] * masses[:, None])
        return np.array([(each[..., None] * scales).max(axis=0).sum(axis=0) for each in felt])

    def _between(self, fit: Fit, known: Array) -> tuple[Array, Array]:
        """The places halfway between the samples, and the errors of a fit that has not seen them.

        A delay turns the response about faster than the samples show, and fits them all the same.
        """
        middles = self.places - np.diff(self.places, prepend=0) / 2
        z, values, scales = self._at(np.append(middles, self.places))
        basis = np.column_stack([np.ones(len(z)), 1 / (z[:, None] - fit.poles)])
        errors = np.abs(basis @ (fit.mixes @ (fit.shares @ known)) - values) / scales
        return middles, errors.max(axis=1).reshape(2, -1).max(axis=0)[: len(middles)]

    def _sampled(self) -> tuple[Array, Array, Array]:
        # With fewer than two samples between support points, any one function could be fitted.
        for low, high in zip(self._supports, self._supports[1:], strict=False):
            while len(near := self.places[(low <= self.places) & (self.places <= high)]) < 4:
                widest = np.diff(near).argmax()
                self.places = np.union1d(self.places, near[widest : widest + 2].mean())
        return self._at(self.places)

    def _at(self, above: Array) -> tuple[Array, Array, Array]:
        """The points and their mirror images, the sums there, and what errors count against."""
        places = np.append(above, -above).tolist()
        z = (1 + 1j * np.sinh(places)) / self._kept[-1]
        for place, point in zip(places, z.tolist(), strict=True):
            if place not in self._samples:
                found = self.solver(point, len(self._trials))(self._trials)
                sums = np.add.reduceat(found * self._signs, self._groups, axis=2)
                self._samples[place] = sums, np.abs(found).max(axis=2)
                if self.is_real:
                    self._samples[-place] = sums.conj(), self._samples[place][1]
        values, sizes = map(np.array, zip(*(self._samples[each] for each in places), strict=True))
        # Errors count against what the first kept instant shows, and what other loads cause, too.
        felt = np.minimum(np.abs(z) * self._kept[0], 1)
        sizes = np.maximum(sizes, (felt[:, None, None] * sizes).max(axis=0))
        sizes = np.maximum(sizes, 1e-3 * sizes.max(axis=1, keepdims=True)) + 1e-250
        scales = np.broadcast_to(sizes[..., None], values.shape)
        return z, values.reshape(len(z), -1), scales.reshape(len(z), -1)


def _poles(z: Array, is_support: Array, values: Array, weights: Array) -> Array:
    """To the left of the line, and no nearer to it than the samples can vouch for."""
    heights = np.sort(z.imag)
    spacing = partial(np.interp, xp=heights, fp=np.gradient(heights))
    points = z[is_support]
    mixture = np.random.default_rng(0).normal(size=(_MIXED, values.shape[1]))
    mixed = weights[~is_support, None] * mixture
    differences = mixed @ values[~is_support, :, None] - mixed @ values[is_support].T
    loewner = differences * (spacing(points.imag) / (z[~is_support, None] - points))[:, None]
    triangle = np.linalg.qr(loewner.reshape(-1, len(points)), "r")
    factors = np.linalg.svd(triangle)[2][-1].conj() * spacing(points.imag)
    # In 1 / (z + middle), rounding spoils neither the slowest poles nor the fastest.
    middle = math.sqrt(z[0].real * heights[-1])
    turned = middle / (points + middle)
    arrow = np.diag(np.append(0, turned))
    arrow[0, 1:] = arrow[1:, 0] = np.sqrt(factors * turned / np.abs(factors * turned).max())
    found = eigvals(arrow, np.diag(np.arange(len(arrow)) > 0))
    poles = middle / found[np.isfinite(found) & (found != 0)] - middle
    distances = np.maximum(np.abs(poles.real - z[0].real), spacing(poles.imag) / 4)
    return np.asarray(z[0].real - distances + 1j * poles.imag)


def _shares(basis: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The samples that best tell a sum of the `basis`, and the `mixes` and `shares` of a fit."""
    weighted = basis * weights[:, None]
    norms = np.linalg.norm(weighted, axis=0)
    left, singular, right = np.linalg.svd(weighted / norms, full_matrices=False)
    rank = np.count_nonzero(singular > 1e-13 * singular[0])
    # A sample brings its mirror image for nothing, so they are chosen in pairs.
    rests = left[:, :rank].reshape(2, -1, rank).copy()
    is_used = np.zeros(rests.shape[1], bool)
    while (squares := (np.abs(rests) ** 2).sum(axis=2)).sum() > 1e-6:
        is_used[best := squares.sum(axis=0).argmax()] = True
        for row in rests[:, best]:
            if (square := np.vdot(row, row).real) > 0.1 * squares.max():
                rests -= (rests @ row.conj())[..., None] * (row / square)
    is_used = np.tile(is_used, 2)
    inverse = np.linalg.pinv(left[is_used, :rank]) * weights[is_used]
    return is_used, right[:rank].conj().T / singular[:rank] / norms[:, None], inverse
