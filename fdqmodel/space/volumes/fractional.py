"""The fractional flux through the faces of one axis, from the differences of u across them.

A run is a row of faces from one wall to the next, along which the flux is a Toeplitz product.
"""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.special import roots_sh_legendre

from fdqmodel.space.lattice.batches import NARROWEST, Batch, batches_of
from fdqmodel.space.lattice.end_functions import end_functions, wall_exponents
from fdqmodel.space.lattice.fractional import FittedWeights, Weights, assemble, differentiate
from fdqmodel.space.lattice.lattice import Chords
from fdqmodel.space.lattice.toeplitz import Toeplitz, fourth_order
from fdqmodel.space.volumes.clipping import components
from fdqmodel.space.volumes.faces import Faces
from fdqmodel.space.volumes.tempered import tempered_weights
from fdqmodel.support.arrays import Array
from fdqmodel.support.machine import for_each

# From this tempering over a cell on, the profile at a wall is too thin to be fitted. With 1, the
# error of a one-sided term is up to 20 times as large.
_LOCAL = 0.25
# Below this order, the fitted weights of an unsymmetric term can have growing modes. Eigenvalues
# show them if a closed end's cell is less deep than this, or a closed run has so few faces.
_ADVECTIVE = 1.5
_SLIVER = 0.48
_SHORT = 12
_NEAR = 3  # cells at an end that are integrated; with 1, errors are up to 2.4 times larger
_EVEN = 1e-5  # the most by which the areas of a run's faces differ, if its ends are square


def runs_of(before: Array, index: Array) -> tuple[Array, Array]:
    """The faces, run after run, and how many each run has."""
    linked = np.flatnonzero(before >= 0)
    run = components(len(before), linked, before[linked])
    counts, first = np.bincount(run), np.flatnonzero(before < 0)
    origins = np.cumsum(counts) - counts
    origins[run[first]] -= index[first]
    members = np.empty(len(before), np.intp)
    members[origins[run] + index] = np.arange(len(before))
    return members, counts


def link_factors(faces: Faces, alpha: float, share: float) -> Array:
    """How much more a face conducts for a wall that is nearer than the next node."""
    mu, nu = wall_exponents(alpha, share) if alpha < 2 else (1.0, 1.0)
    factors, links = np.ones(len(faces.areas)), np.flatnonzero(faces.lengths < 1)
    factors[links] = faces.lengths[links] ** -np.where(faces.sides[links] < 0, mu, nu)
    return factors


class _RunWeights(FittedWeights):
    """Corrected at rank 4, to be exact on functions that behave at the walls as solutions do.

    `gaps` reach from the walls to the outer faces. At an end that `ends` marks, the outer value is
    u on the wall; at any other it is the average of the cell there. Between two such ends all
    values are averages, and else the rest are those at the lattice points.
    """

    def __init__(self, batch: Batch, alpha: float, share: float, rate: float) -> None:
        width = batch.nodes.shape[1]
        counts = batch.counts[:, None]
        if rate:
            super().__init__(batch, tempered_weights(alpha, share, 0, width))
        else:
            super().__init__(batch, fourth_order(alpha, share, width, of_flux=True))
        functions = end_functions(alpha, share, "flux", False)
        half = batch.half_lengths
        place = np.arange(width + 1)
        a = (batch.gaps[0, :, None] + place - 0.5) / half
        b = (batch.gaps[1, :, None] + (counts - place) - 0.5) / half
        values = functions.with_fluxes(a.clip(0, 2), b.clip(0, 2))
        is_closed = ~(batch.ends[0] | batch.ends[1])
        values[..., 1:-1] += np.diff(values, 2) / 24 * is_closed[:, None]
        nodes, weights = roots_sh_legendre(8)
        for side, (gaps, is_held) in enumerate(zip(batch.gaps, batch.ends, strict=True)):
            # The cells next to a wall, from the integrals between the wall and their far faces.
            reach = ((gaps * ~is_held)[:, None] + np.arange(_NEAR)) / half
            depths = reach.clip(max=2)[..., None] * nodes**4
            sampled = functions.with_fluxes(*(depths, 2 - depths)[:: 1 - 2 * side])
            means = sampled @ (4 * nodes**3 * weights)
            means[..., 1:] = np.diff(means * reach) * half
            near = np.arange(_NEAR)
            run, cell = np.nonzero((near == 0) | is_closed[:, None] & (2 * near <= counts))
            values[:, run, batch.counts[run] - cell if side else cell] = means[:, run, cell]
        differences = np.diff(values) * (place[:-1] < counts)
        fluxes = functions.fluxes(a[:, :-1] + 0.5 / half) * half ** (1 - alpha)
        self._fit(differences, fluxes, 2)
        if rate:  # tempering changes the long jumps, and leaves the profile at a wall as it is
            self._toeplitz = Toeplitz(tempered_weights(alpha, share, rate, width), width, float)


class FractionalFlux:
    """What share · Left + (1 − share) · Right carries through each face, in units of the spacing.

    Where a slanted wall narrows a run, or if it is not to be `fitted`, the weights T enter as
    √area · T · √area, which is dissipative and of first order.
    """

    def __init__(self, faces: Faces, alpha: float, share: float, fitted: bool, rate: float) -> None:
        """`rate` is the tempering's."""
        drift = abs(2 * share - 1) * alpha * rate ** (alpha - 1)  # which tempering takes out
        fitted &= max(rate, drift) < _LOCAL
        members, counts = runs_of(faces.before, faces.index)
        starts = np.cumsum(counts) - counts
        outer = members[[starts, starts + counts - 1]]
        areas = faces.areas[members]
        widest = np.maximum.reduceat(areas, starts)
        is_square = (widest - np.minimum.reduceat(areas, starts) <= _EVEN * widest) & fitted
        is_held = faces.sides[outer] == [[-1], [1]]
        depths = np.array([faces.depths(side)[outer[side]] for side in (0, 1)]).clip(1e-9, 1)
        gaps = np.where(is_held, faces.lengths[outer] - 0.5, depths)
        is_square &= gaps.sum(axis=0) + counts > 1  # a lone short link leaves no chord to fit on
        if share != 0.5 and alpha < _ADVECTIVE:
            is_square &= (is_held | (depths > _SLIVER)).all(axis=0)
            # Closed ends of unequal depth grow too; within this bound, no random run did.
            is_balanced = np.abs(depths[0] - depths[1]) < 2 * (alpha - 1)
            is_square &= is_held.any(axis=0) | ((counts > _SHORT) & is_balanced)

        def batches(chosen: Array) -> list[Batch]:
            runs = members[np.repeat(chosen, counts)]
            return batches_of(Chords(runs, counts[chosen], gaps[:, chosen], is_held[:, chosen]))

        fit = partial(_RunWeights, alpha=alpha, share=share, rate=rate)
        self._weights: list[Weights] = for_each(fit, batches(is_square), len(members))
        width = max(counts.max(), NARROWEST)
        if rate:
            plain = tempered_weights(alpha, share, rate, width)
        else:
            plain = fourth_order(alpha, share, width, of_flux=True)
        self._weights += [Weights(batch, plain) for batch in batches(~is_square)]
        factors = link_factors(faces, alpha if rate < 1 else 2, share)
        factors[members[np.repeat(is_square, counts)]] = 1
        self._left = self._right = np.sqrt(faces.areas * factors)
        self._diagonal: Array = np.zeros(len(members))
        self._is_local = rate >= 1
        if self._is_local:
            # So short a kernel is a classical term, and is made exact on straight lines.
            self._left = np.sqrt(faces.areas)
            self._right = self._left * factors
            missing = np.minimum([[plain[0][1]], [plain[1][1]]], 0) * np.ones(outer.shape)
            self._diagonal = np.bincount(outer.ravel(), missing.ravel(), len(members))

    def __call__(self, differences: Array) -> Array:
        padded = np.append(self._right * differences, 0.0)
        flux = differentiate(self._weights, padded)[:-1]
        return self._left * (flux + self._diagonal * padded[:-1] if self._is_local else flux)

    @cached_property
    def entries(self) -> float:
        return float(sum(np.sum(each.batch.counts.astype(float) ** 2) for each in self._weights))

    def matrix(self) -> sparse.csr_array:
        weights = assemble(self._weights, len(self._left)) + sparse.diags_array(self._diagonal)
        return sparse.diags_array(self._left) @ weights @ sparse.diags_array(self._right)
