"""The fractional flux through the faces of one axis, from the differences of u across them.

A run is a row of faces from one wall to the next, along which the flux is a Toeplitz product.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import roots_sh_legendre

from fdqmodel.space.lattice.batches import Batch, batches_of
from fdqmodel.space.lattice.end_functions import end_functions, wall_exponents
from fdqmodel.space.lattice.fractional import assemble, differentiate
from fdqmodel.space.lattice.lattice import Chords
from fdqmodel.space.lattice.toeplitz import Toeplitz, fourth_order
from fdqmodel.space.volumes.clipping import components
from fdqmodel.space.volumes.faces import Faces
from fdqmodel.space.volumes.tempered import tempered_weights
from fdqmodel.support.arrays import Array
from fdqmodel.support.machine import for_each

_RANK = 4
_LOCAL = 0.25  # from this tempering on, the profile at a wall is thinner than a few cells
_ADVECTIVE, _SLIVER, _SHORT = 1.5, 0.48, 12  # an order, a depth in cells, a count of faces
_NEAR = 3  # cells at an end whose averages are integrated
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


class PlainWeights:
    def __init__(self, batch: Batch, weights: tuple[Array, Array], dtype: type = float) -> None:
        self.batch = batch
        self._toeplitz = Toeplitz(weights, batch.nodes.shape[1], dtype)

    def apply(self, values: Array) -> Array:
        return self._toeplitz(values.take(self.batch.nodes))

    def diagonal(self) -> Array:
        return np.full(self.batch.nodes.shape, self._toeplitz.centre)

    def blocks(self, runs: slice = slice(None)) -> Array:
        return np.tile(self._toeplitz.dense(), (len(self.batch.counts[runs]), 1, 1))


class _FittedWeights(PlainWeights):
    """Corrected at rank 4, to be exact on functions that behave at the walls as solutions do.

    `gaps` reach from the walls to the outer faces. At an end that `ends` marks, the outer value is
    u on the wall; at any other it is the average of the cell there. Between two such ends all
    values are averages, and else the rest are those at the lattice points.
    """

    def __init__(self, batch: Batch, alpha: float, share: float, rate: float) -> None:
        width, counts = batch.nodes.shape[1], batch.counts[:, None]
        super().__init__(
            batch,
            tempered_weights(alpha, share, 0, width)
            if rate
            else fourth_order(alpha, share, width, of_flux=True),
        )
        functions, half = end_functions(alpha, share, "flux", False), batch.half_lengths
        place, rows = np.arange(width + 1), np.arange(len(counts))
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
            means = functions.with_fluxes(*(depths, 2 - depths)[:: 1 - 2 * side]) @ (
                4 * nodes**3 * weights
            )
            means[..., 1:] = np.diff(means * reach) * half
            run, cell = np.nonzero(
                (np.arange(_NEAR) == 0) | is_closed[:, None] & (2 * np.arange(_NEAR) <= counts)
            )
            values[:, run, batch.counts[run] - cell if side else cell] = means[:, run, cell]
        differences = np.diff(values) * (place[:-1] < counts)
        fluxes = functions.fluxes(a[:, :-1] + 0.5 / half) * half ** (1 - alpha)
        self._defects = (fluxes - self._toeplitz(differences)).swapaxes(0, 1)
        if rate:  # tempering changes the long jumps, and leaves the profile at a wall as it is
            self._toeplitz = Toeplitz(tempered_weights(alpha, share, rate, width), width, float)

        # A short run uses only as many functions as it has faces.
        slot = np.arange(_RANK)
        self._places = slot + (slot >= 2) * np.maximum(counts - _RANK, 0)
        self._fitted = rows[:, None] * width + self._places
        fit = differences.reshape(_RANK, -1)[:, self._fitted].transpose(1, 2, 0)
        used = (slot < counts)[:, :, None] & (slot < counts)[:, None, :]
        self._unfit = np.linalg.inv(np.where(used, fit, np.eye(_RANK)))

    def apply(self, values: Array) -> Array:
        rows = values.take(self.batch.nodes)
        amounts = np.einsum("ckj,cj->ck", self._unfit, rows.take(self._fitted))
        return self._toeplitz(rows) + (amounts[:, None] @ self._defects)[:, 0]

    def blocks(self, runs: slice = slice(None)) -> Array:
        blocks = super().blocks(runs)
        columns = self._unfit[runs].swapaxes(1, 2) @ self._defects[runs]
        blocks[np.arange(len(blocks))[:, None], :, self._places[runs]] += columns
        return blocks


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
        is_square = np.logical_and(
            fitted, widest - np.minimum.reduceat(areas, starts) <= _EVEN * widest
        )
        is_held = faces.sides[outer] == [[-1], [1]]
        depths = (np.array([faces.depths(side)[own] for side, own in enumerate(outer)])).clip(
            1e-9, 1
        )
        gaps = np.where(is_held, faces.lengths[outer] - 0.5, depths)
        if share != 0.5 and alpha < _ADVECTIVE:
            # A fit would then make a sliver at a closed end grow, or a short closed run.
            is_square &= (is_held | (depths > _SLIVER)).all(axis=0)
            is_square &= is_held.any(axis=0) | (counts > _SHORT)

        def batches(chosen: Array) -> list[Batch]:
            own = members[np.repeat(chosen, counts)]
            return batches_of(Chords(own, counts[chosen], gaps[:, chosen], is_held[:, chosen]))

        self._weights: list[PlainWeights] = for_each(
            lambda batch: _FittedWeights(batch, alpha, share, rate),
            batches(is_square),
            len(members),
        )
        width = max(counts.max(), 6)
        plain = (
            tempered_weights(alpha, share, rate, width)
            if rate
            else fourth_order(alpha, share, width, of_flux=True)
        )
        self._weights += [PlainWeights(batch, plain) for batch in batches(~is_square)]
        factors = link_factors(faces, alpha if rate < 1 else 2, share)
        factors[members[np.repeat(is_square, counts)]] = 1
        self._left = self._right = np.sqrt(faces.areas * factors)
        self._own: Array | float = 0.0
        if rate >= 1:
            # So short a kernel is a classical term, and is made exact on straight lines.
            self._left, self._right = np.sqrt(faces.areas), np.sqrt(faces.areas) * factors
            missing = np.minimum([[plain[0][1]], [plain[1][1]]], 0) * np.ones(outer.shape)
            self._own = np.bincount(outer.ravel(), missing.ravel(), len(members))

    def __call__(self, differences: Array) -> Array:
        padded = np.append(self._right * differences, 0.0)
        flux = differentiate(self._weights, padded)[:-1]
        return self._left * (flux + self._own * padded[:-1] if np.ndim(self._own) else flux)

    @cached_property
    def entries(self) -> float:
        return float(sum(np.sum(each.batch.counts.astype(float) ** 2) for each in self._weights))

    def matrix(self) -> sparse.csr_array:
        left, right, own = map(
            sparse.diags_array, np.broadcast_arrays(self._left, self._right, self._own)
        )
        return sparse.csr_array(left @ (assemble(self._weights, len(self._left)) + own) @ right)

    def of_run(self, faces: Array) -> Array:
        """The matrix among the faces of one run, given in order."""
        for each in self._weights:
            for row in np.flatnonzero(each.batch.nodes[:, 0] == faces[0]):
                block = each.blocks(slice(row, row + 1))[0, : len(faces), : len(faces)]
                block = block + np.diag(np.broadcast_to(self._own, len(self._left))[faces])
                return self._left[faces, None] * block * self._right[faces]
        return np.zeros((len(faces), len(faces)))
