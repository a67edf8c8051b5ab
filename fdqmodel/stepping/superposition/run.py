"""The whole run of a linear system with constant coefficients, by Duhamel's principle.

The change from the start is the convolution of the record with the system's response, and that is
a sum of exponentials. So the solves do not grow in number with the rows of a table.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import sparse

from fdqmodel.algebra.anderson import TOLERANCE
from fdqmodel.discrete.subspace.reduced import DECAYED
from fdqmodel.discrete.subspace.shapes import DoesNotPay
from fdqmodel.discrete.system import DiscreteSystem
from fdqmodel.errors import FdqError
from fdqmodel.stepping.features.timeline import Timeline
from fdqmodel.stepping.scheme import Curves, Trajectory
from fdqmodel.stepping.superposition.convolution import curves_of, states_at
from fdqmodel.stepping.superposition.record import Record
from fdqmodel.stepping.superposition.transfer import Fit, Solve, Transfer
from fdqmodel.support.arrays import Array
from fdqmodel.support.machine import one_blas_thread
from fdqmodel.support.switches import is_left_out

# A jump takes 6 to 20 steps. A fit costs as much as 150, or 500 where its solves must iterate,
_FEWEST_JUMPS = (12, 40)
_DIRECT = {"local": 12_500, "nonlocal": 1000}  # which they do from about so many unknowns on
_MOST_POLES = 400  # a current at a Péclet number of 1,000 takes 200, and finding more takes seconds
_FIRST = 0.05  # of the accuracy: the fit's first tolerance, which is enough for most records
_LEAST_FIRST = 1e-7  # since on a large datum, a tight accuracy asks little of the change
_MIXED = 4  # times that, for a mixture of many shapes, whose errors do not add up
_FINEST = 1e-10  # a tolerance at which the rounding of the solves stops most fits
_TRIALS = 4  # loads whose responses are fitted; more shapes than that are mixed at random
_BAND = 1e3  # over a lag: the frequencies that show after it, as in a front that has come so far
_QUIET = (1e-2, 1e-6)  # of a piece and of the run: what probes leave out after a jump, as in steps
_CURVES = 1e-4  # of a probe's swing: the most that its cubics may err, since estimates read them
_WELL_DAMPED = 0.3  # as for a subspace; a wave that rings has too many poles


class Superposition:
    """For a system with the `timeline`'s data, and for any that it is reduced to."""

    def __init__(self, timeline: Timeline, accuracy: float) -> None:
        self._timeline = timeline
        self._accuracy = accuracy
        self._kept = timeline.kept[timeline.kept > 0]
        self._record = cache(partial(Record, timeline))

    def run(self, system: DiscreteSystem, probes: Any) -> Trajectory | None:
        """None if the run is better stepped, or if its error could be above the accuracy."""
        is_large = system.start.size > _DIRECT["nonlocal" if system.traits.is_nonlocal else "local"]
        if is_left_out("superposition") or len(self._timeline.jumps) < _FEWEST_JUMPS[is_large]:
            return None
        # Whatever fails here will fail again in the steps, where its time can be named.
        failures = DoesNotPay, FdqError, np.linalg.LinAlgError
        with suppress(*failures), np.errstate(all="ignore"), one_blas_thread():
            if _is_calm(system):
                return self._run(system, probes, max(_FIRST * self._accuracy, _LEAST_FIRST))
        return None

    def _run(self, system: DiscreteSystem, probes: Any, tolerance: float) -> Trajectory:
        start = system.start
        kept = self._kept
        curves = None if probes is None else Curves(probes, start)
        record = self._record(np.iscomplexobj(start), 0.1 * tolerance)
        shapes = record.shapes(system)
        if not (is_used := shapes.any(axis=(1, 2))).any():
            raise DoesNotPay
        trials = shapes = shapes[is_used]
        amounts = record.amounts[..., is_used]
        heights = np.abs(polyval([0, 0.5, 1], amounts.swapaxes(0, 1))).max(axis=2)
        parts = [heights, record.misfits[:, is_used]]
        if len(shapes) > _TRIALS:
            trials = np.tensordot(np.random.default_rng(0).normal(size=(2, len(shapes))), shapes, 1)
            tolerance *= _MIXED
            parts = [each.max(axis=1, keepdims=True) / len(trials) for each in parts]
        lengths = np.diff(record.edges)
        quiet = np.minimum(_QUIET[0] * lengths, _QUIET[1] * kept[-1])
        lag = min(t - self._timeline.last_jump(t * (1 - 1e-12)) for t in kept)
        # A probe's first instants after a jump need e^(−30) of what is faster than the band.
        fastest = max(_BAND / lag, 30 / max(quiet.min(), 1e-10 * kept[-1]) * bool(curves))
        transfer = Transfer(system, trials, kept, fastest, max(0.01 * tolerance, TOLERANCE))
        # A fit that fails must not cost more than the steps.
        most = min(_MOST_POLES, 50 + 2 * len(self._timeline.jumps))
        while True:
            fit = transfer.fit(tolerance, most)
            states = fit.mixes.T @ states_at(record.edges, amounts, fit.poles, kept)
            changes, residues = _summed(transfer, fit, shapes, states, probes)
            sizes = np.abs(start + changes).max(axis=2)
            peaks = np.maximum(sizes.max(axis=0), np.abs(start).max(axis=1))
            allowed = self._accuracy * np.maximum(sizes, DECAYED * peaks) + 1e-240
            gain, missed = ((transfer.caused(record.edges, p) / allowed).max() for p in parts)
            if fit.error * gain + missed <= 1:
                break
            if missed > 0.5 and (finer := 0.1 * tolerance / missed) > _FINEST:
                return self._run(system, probes, min(finer, 0.3 / gain))
            if not (tolerance := 0.3 * min(1 / gain, tolerance)) > _FINEST or missed > 0.5:
                raise DoesNotPay
        frames = np.repeat(start[:, None], len(self._timeline.kept), axis=1)
        frames[:, -len(kept) :] += changes.swapaxes(0, 1)
        reach = np.abs(changes).max(axis=(0, 2))
        if curves is not None:
            leaps = np.abs(amounts[1:, 0] - amounts[:-1].sum(axis=1)).max(axis=1)
            quiet *= np.append(True, leaps > tolerance)
            swings = np.maximum(np.abs(curves.at_probes(changes)).max(axis=0), 0.1 * reach[:, None])
            allowed = min(self._accuracy, _CURVES) * swings.ravel() + 1e-250
            times, values = curves_of(record.edges, amounts, fit.poles, residues, quiet, allowed)
            values = (values.real if transfer.is_real else values).reshape(-1, *swings.shape)
            curves.pieces.append((times, curves.at_probes(start) + values))
        settings = {"scheme": "Superposition", "t_end": float(kept[-1]), "poles": len(fit.poles)}
        settings |= {"steps": len(transfer.places), "iterations": transfer.iterations}
        return Trajectory(frames, None if curves is None else curves.whole(), settings, reach)


def _is_calm(system: DiscreteSystem) -> bool:
    """Whether it is linear, and nothing in it rings or grows. A faint seed would be lost."""
    traits = system.traits
    if not (traits.is_constant and traits.is_stable and traits.is_well_posed):
        return False
    if any(rate is not None and rate.any() for rate in system.start_rates):
        return False
    spectrum = system.spectrum
    grows = min(spectrum.decays) < 0 or (traits.reacts and spectrum.may_amplify)
    return spectrum.damping_at_rest >= _WELL_DAMPED and not grows


def _summed(
    transfer: Transfer, fit: Fit, shapes: Array, states: Array, probes: Any
) -> tuple[Array, Array]:
    """The changes at the kept instants, and the probes' residues."""
    changes = np.zeros((len(states), *shapes.shape[1:]), shapes.dtype)
    half = len(fit.points) // 2
    # With many wells, solves for each kept instant and each probe are fewer than for each shape.
    system = transfer.system
    curves = None if probes is None else Curves(probes, system.start)
    is_many = len(shapes) > len(states) + (0 if probes is None else probes[0].shape[0] + 1)
    backwards = None
    if is_many and probes is not None and len(probes) == 1:
        backwards = _by_reciprocity(system, probes[0], shapes, 0.1 * fit.error + TOLERANCE)
    found = []
    for number, z in enumerate(fit.points[:half] if transfer.is_real else fit.points):
        amounts = fit.shares[:, number] @ states
        if transfer.is_real:  # the mirror image has the conjugate responses
            amounts += (fit.shares[:, half + number] @ states).conj()
        solve = transfer.solver(z, min(len(shapes), len(states)))
        probed = None if backwards is None else backwards(solve)
        if is_many and (curves is None or probed is not None):
            change = solve(
                np.tensordot(amounts.real, shapes, 1) + 1j * np.tensordot(amounts.imag, shapes, 1)
            )
        else:
            change = np.tensordot(amounts, responses := solve(shapes), 1)
            probed = None if curves is None else curves.at_probes(responses)
        changes += change.real if transfer.is_real else change
        found += [] if probed is None else [probed.reshape(len(shapes), -1)]
    if not found:
        return changes, np.empty(0)
    parts = np.tensordot(fit.shares, [*found, *np.conj(found)][: 2 * half], 1)
    return changes, np.tensordot(fit.mixes, parts, 1)


def _by_reciprocity(
    system: DiscreteSystem, weights: Any, shapes: Array, tolerance: float
) -> Callable[[Solve], Array | None]:
    """The shapes' responses at the probes, as the probes' responses at the shapes.

    That holds for a symmetric operator, so it gives None unless a mixture of the shapes agrees.
    """
    rows = weights.toarray() if sparse.issparse(weights) else weights
    volumes = system.volumes() * ~system.is_fixed
    walls = shapes * system.is_fixed
    apply = system.linearise(0.0, system.start).apply
    inside = [
        shape - apply(wall) if wall.any() else shape
        for shape, wall in zip(shapes, walls, strict=True)
    ]
    masses = sparse.csr_array((volumes * inside)[:, 0])
    direct = walls[:, 0] @ rows.T
    mixture = np.random.default_rng(1).normal(size=len(shapes))
    loads = np.divide(rows[:, None], volumes, out=0.0 * rows[:, None], where=volumes > 0)
    loads = np.array([np.tensordot(mixture, shapes, 1), *loads])

    def at_probes(solve: Solve) -> Array | None:
        mixed, *responses = solve(loads)[:, 0]
        probed = masses @ np.transpose(responses) + direct
        gap = np.abs(mixture @ probed - rows @ mixed).max()
        return probed if gap <= tolerance * np.abs(mixed).max() else None

    return at_probes
