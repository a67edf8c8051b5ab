"""What a solve produces, and what a result file holds."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdqmodel.errors import FdqError
from fdqmodel.space.base import FaceFluxes
from fdqmodel.space.nodes import Nodes, Powers
from fdqmodel.support.arrays import Array
from fdqmodel.support.checks import real_number

# The u of a term, but not one in a word or among a reaction's parameters.
_OWN_FIELD = re.compile(r"(?<![A-Za-z_(])(?<!, )u(?![A-Za-z_0-9])")


@dataclass(frozen=True)
class FieldValues:
    equation: str
    latex: str
    history: Array  # one row an instant
    exact: Array | None
    probed: Array | None = None  # one row for each of the probes' instants
    powers: Powers = None
    accuracy: Array | None = None  # the estimated error at each instant
    totals: Array | None = None  # the integral at each instant, where cells hold it exactly
    computed: Array | None = None  # a lattice's nodes on flux walls; not saved
    has_source: bool = True
    motion: float = 0.0  # its largest change over its size; not saved
    fluxes: Sequence[
        FaceFluxes
    ] = ()  # for each axis at the last instant, if it has faces; likewise

    @property
    def probe_swing(self) -> float:
        """The most that a probe differs from its last value, after the start; 0 with no probes."""
        if self.probed is None:
            return 0.0
        return float(np.abs(self.probed - self.probed[-1])[1:].max(initial=0))


@dataclass(frozen=True)
class ProbePoints:
    names: tuple[str, ...] | None  # None if they came as a list
    points: Array
    times: Array = field(default_factory=lambda: np.zeros(1))


@dataclass(frozen=True)
class Solution:
    nodes: Nodes
    times: Array
    fields: dict[str, FieldValues]  # a single model's is called u
    settings: dict[str, Any] = field(default_factory=dict)  # of the time loop and the solver
    probes: ProbePoints | None = None
    poles: Array | None = None  # the places of point sources; not saved
    layers: Array | None = None  # the cells in which a k jumps; not saved
    overshoot: str = ""  # how it leaves the bounds of its equation, if no warning has covered that

    @property
    def is_steady(self) -> bool:
        return "t_end" not in self.settings

    @property
    def last(self) -> Array:
        """The values at the last instant, one row a field."""
        return np.array([values.history[-1] for values in self.fields.values()])

    @property
    def history(self) -> Array:
        """(fields, instants, nodes)."""
        histories = [values.history for values in self.fields.values()]
        return histories[0][None] if len(histories) == 1 else np.array(histories)

    def at(self, points: Array) -> Array:
        """(fields, instants, points)."""
        fields = self.fields.values()
        return np.array([self.nodes.interpolate(f.history, points, f.powers) for f in fields])

    def only(self, instants: Array) -> Solution:
        """The nodal values at these of the kept instants, and the probes' whole curves."""
        fields = {
            name: FieldValues(
                each.equation,
                each.latex,
                each.history[instants],
                None,
                each.probed,
                powers=each.powers,
                computed=each.computed,
            )
            for name, each in self.fields.items()
        }
        return Solution(
            self.nodes,
            self.times[instants],
            fields,
            self.settings,
            self.probes,
            poles=self.poles,
            layers=self.layers,
        )

    def with_exact(self, exacts: Mapping[str, Array]) -> Solution:
        fields = {name: replace(each, exact=exacts.get(name)) for name, each in self.fields.items()}
        return replace(self, fields=fields)

    def with_accuracy(self, errors: Array | None) -> Solution:
        rows = [None] * len(self.fields) if errors is None else list(errors)
        pairs = zip(self.fields.items(), rows, strict=True)
        return replace(self, fields={n: replace(each, accuracy=own) for (n, each), own in pairs})

    def equation(self, latex: bool = False) -> str:
        """The left side. In a system's, each field's name takes the place of u."""
        sides = {name: each.latex if latex else each.equation for name, each in self.fields.items()}
        if len(sides) == 1:
            return next(iter(sides.values()))
        named = [in_its_name(name, side, latex) for name, side in sides.items()]
        return (r" = f,\quad " if latex else " = f,  ").join(named)

    def __post_init__(self) -> None:
        for array in (self.times, *(values.history for values in self.fields.values())):
            array.flags.writeable = False


def in_its_name(name: str, side: str, latex: bool) -> str:
    """An equation's left side, with the field's name in place of u."""
    return (name.replace("_", r"\_") if latex else name).join(_OWN_FIELD.split(side))


def kept_instant(times: ArrayLike, t: float) -> int:
    """The place of `t` among `times`, to the six digits that we print."""
    kept, t = np.asarray(times), real_number(t, "t")
    frame = int(np.abs(kept - t).argmin())
    if abs(kept[frame] - t) > 5e-6 * abs(t):
        raise FdqError(
            f"t = {t:g} was not kept; the nearest kept instant is {kept[frame]:g}. Ask for it "
            f"when solving, with times=[{t:g}], and save a series as .pvd. For a curve in time, "
            "use probes=."
        )
    return frame
