"""From the unknowns of a run to a solution on the nodes, and from its groups' to the whole."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import sparse

from fdqmodel.compiler.data import describe_point
from fdqmodel.discrete.assembled import FieldSystem
from fdqmodel.discrete.bounds import check_diffusivities, excess_of, has_bounds
from fdqmodel.results.nodal_values import FieldValues, ProbePoints, Solution
from fdqmodel.solver.comparison import ranges, resampled
from fdqmodel.space.projection.equation import Instants
from fdqmodel.stepping.scheme import Trajectory
from fdqmodel.support.arrays import Array

_AFTERMATH = 0.02  # of a swing between the kept instants: the least that counts as its motion
_DENSE = 20_000  # entries of the probes' weights; SciPy takes as long to begin a sparse product
_ADVECT = "Use more nodes, or write a current as Advection(...), which keeps within bounds."


class Reader:
    def __init__(self, system: FieldSystem, probes: ProbePoints | None) -> None:
        self._system = system
        self._probes = probes
        self._readouts = [f.space.readout(f.form.space, system.t_end) for f in system.fields]
        size = system.start.shape[1]
        self.weights = probes and [
            _quickest(each.weights(probes.points, size)) for each in self._readouts
        ]

    def solution(self, run: Trajectory, times: Array, noise: float, instants: Instants) -> Solution:
        """Among complex fields, one whose imaginary part is within this `noise` is real."""
        fields = self._system.fields
        fluxes = self._system.fluxes(self._system.t_end, run.frames[:, -1])
        read = [replace(self._values(k, run, times, noise), fluxes=f) for k, f in enumerate(fluxes)]
        values = {field.name: each for field, each in zip(fields, read, strict=True)}
        probes = self._probes and run.curves and replace(self._probes, times=run.curves[0].copy())
        poles = [point.position for field in fields for point in field.equation.poles]
        ks = [(f.space.points, k.is_rough) for f in fields for k in f.form.diffusivities]
        layers = [points[np.flatnonzero(rough)] for points, rough in ks if rough is not None]
        nodes = fields[0].space.nodes
        places = _stacked(poles), _stacked(layers)
        solution = Solution(nodes, times, values, run.settings, probes, *places)
        return replace(solution, overshoot=self._overshoot(solution, run.frames, instants))

    def _values(self, number: int, run: Trajectory, times: Array, noise: float) -> FieldValues:
        field = self._system.fields[number]
        equation = field.equation
        readout = self._readouts[number]
        start = self._system.start[number]
        history = run.frames[number]
        probed = None if run.curves is None else run.curves[1][:, number].copy()
        is_real = np.abs(history.imag).max() <= noise * np.abs(history.real).max()
        if len(run.frames) > 1 and is_real:
            history = history.real.copy()
            probed = None if probed is None else probed.real
        is_start = (times == 0) & (not field.form.is_steady)
        if self._probes and probed is not None and readout.computed is not None and times[-1]:
            # Initial values have no profile at the wall yet.
            first = readout.values(start[None], np.ones(1, bool))
            first = readout.nodes.interpolate(first, self._probes.points, None)[0]
            probed[0] = first if np.iscomplexobj(probed) else first.real
        totals = readout.totals(history)
        if totals is not None and equation.point_masses:
            # A wall where u is given takes its share of a point mass at once, but not before.
            given = np.sum([mass.amount(mass.position) for mass in equation.point_masses])
            totals[is_start] += given - np.asarray(readout.totals(field.placed_masses()[None]))
        values = FieldValues(
            equation.text,
            equation.latex,
            readout.values(history, is_start),
            None,
            probed,
            readout.powers,
            totals=totals,
            computed=readout.computed,
            has_source=equation.has_source,
        )
        if field.form.is_steady:
            return values
        kept = max(np.abs(frame - start).max() for frame in run.frames[number])
        change = max(kept, values.probe_swing, _AFTERMATH * run.reach[number])
        return replace(values, motion=float(change / max(np.abs(start).max(), change, 1e-300)))

    def _overshoot(self, solution: Solution, frames: Array, instants: Instants) -> str:
        """A warning's text, or ""."""
        if np.iscomplexobj(frames):
            return ""
        scales = cache(partial(ranges, solution))
        for number, field in enumerate(self._system.fields):
            check_diffusivities(self._system, field, frames, solution.times)
            if not has_bounds(field):
                continue
            history = solution.fields[field.name].history
            kept = solution.times, history, scales()[number]
            if (excess := excess_of(self._system, number, frames, kept, instants)) is None:
                continue
            sign, bound, instant, _ = excess
            node = (sign * history[instant]).argmax()
            when = "" if solution.is_steady else f" at t = {solution.times[instant]:g}"
            mend = "Use more nodes."
            if not field.space.is_conservative:
                mend = _ADVECT
            elif solution.settings.get("scheme") == "Lubich":
                mend = "Leave out steps, order and corrected, or use more nodes."
            return (
                f"{field.name} reaches {history[instant, node]:.3g} near "
                f"{describe_point(solution.nodes.points[node])}{when}, though the equation "
                f"keeps it {'above' if sign < 0 else 'below'} {bound + 0:.3g}. {mend}"
            )
        return ""


def joined(parts: Sequence[Solution], names: Sequence[str]) -> Solution:
    """Of groups of fields on the same nodes. Each count in the settings is the groups' largest."""
    first = parts[0]
    if len(parts) == 1:
        return first
    fields = {name: values for part in parts for name, values in part.fields.items()}
    if (probes := first.probes) is not None:
        instants = {n: part.probes.times for part in parts if part.probes for n in part.fields}
        probes = replace(probes, times=np.unique(np.concatenate(list(instants.values()))))
        for name, values in fields.items():
            assert values.probed is not None
            curves = resampled(instants[name], values.probed, probes.times)
            fields[name] = replace(values, probed=curves)
    settings: dict[str, Any] = {}
    for name, value in (item for part in parts for item in part.settings.items()):
        settings[name] = max(value, settings.get(name, 0)) if type(value) is int else value
    ordered = {name: fields[name] for name in names}
    places = _stacked([part.poles for part in parts]), _stacked([part.layers for part in parts])
    overshoot = next((part.overshoot for part in parts if part.overshoot), "")
    return Solution(first.nodes, first.times, ordered, settings, probes, *places, overshoot)


def _quickest(weights: Any) -> Any:
    return (
        weights.toarray()
        if sparse.issparse(weights) and np.prod(weights.shape) <= _DENSE
        else weights
    )


def _stacked(places: Sequence[Array | None]) -> Array | None:
    known = [each for each in places if each is not None]
    return np.vstack(known) if known else None
