"""The one estimator of errors in space, for a plain solve, for a tolerance and for a fit.

An error is the rest of the changes that ever finer runs would make, as in Richardson's
extrapolation. Two runs leave the order of that fall to be assumed, and more runs show it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fdqmodel.results.nodal_values import Solution
from fdqmodel.solver.comparison import Gap, at_nodes_and_probes, between_nodes
from fdqmodel.support.arrays import Array

HARMFUL = 0.05  # of the solution's range: the error that the manual promises a warning for
SUSPECT = 0.035  # likewise; an estimate from one coarser run can be low by that ratio
ROUNDING = 1e-10  # of the solution's size
REST = 1.6  # the error over its change on halving the spacing, at the order 1.4 of rough solutions
SAFETY = 2.0  # on an estimate that a tolerance relies on; without it one was 1.25 times the error
_SLOWEST_ORDER = 0.3  # assumed where the changes do not shrink
_FINER = 0.15  # the error of an interpolant over that at twice the spacing: about the order 3
_FINER_AT_A_WALL = 0.4  # likewise where u goes like a power of the distance from the wall


class Change(NamedTuple):
    """How a run differs from a finer one."""

    at_nodes: Gap  # and at the probes
    inside: Gap  # of its interpolant, away from the walls
    at_walls: Gap

    @classmethod
    def of(cls, coarse: Solution, fine: Solution) -> Change:
        return cls(at_nodes_and_probes(coarse, fine), *between_nodes(coarse, fine))


class Errors(NamedTuple):
    at_nodes: Gap
    between: Gap

    @property
    def anywhere(self) -> Gap:
        return self.at_nodes | self.between


def estimate(
    changes: Sequence[Change],
    run: Solution,
    scales: Array,
    is_finest: bool = True,
    noise: Array | float = 0.0,
) -> Errors:
    """The errors of a `run`, from the `changes` between ever finer runs.

    It `is_finest` of them, or else the last but one. `scales` are its ranges, and a
    change within the `noise` is none of the nodes' making.
    """
    at_nodes, inside, at_walls = changes[-1]
    if is_finest and len(changes) == 1:
        between = (inside | at_walls) * _FINER
        if any(values.powers is not None for values in run.fields.values()):
            # The fit to a wall's profile is worst at a few places, which the nodes tried may miss.
            sizes = np.minimum(_FINER_AT_A_WALL * at_walls.sizes, 0.01 * scales)
            between |= Gap(sizes, at_walls.places)
        # Clouds are not nested, and their errors fall more slowly.
        return Errors(at_nodes * (REST if run.nodes.is_dense else 1), between)
    # A layer that is thinner than a cell is left as a jump at the wall, which spoils no node.
    between = inside | at_walls * (at_walls.sizes < (HARMFUL if is_finest else SUSPECT) * scales)
    if is_finest:
        rest = _rest_of([change.at_nodes.sizes for change in changes[-3:]], run, noise)
        return Errors(Gap(SAFETY * rest, at_nodes.places), between * _FINER)
    return Errors(at_nodes * REST, between)


def _rest_of(changes: list[Array], run: Solution, noise: Array | float) -> Array:
    """That of a geometric series, at the observed order."""
    ratio = run.nodes.ratio
    fastest = run.nodes.trusted_order
    recent = np.maximum(changes, 1e-300)
    orders = np.log(recent[:-1] / recent[1:]) / math.log(ratio)
    # One observed order may be luck, and so may the faster of two.
    order = np.minimum(orders[-1], orders.mean(0) + (0.25 if len(orders) > 1 else -0.25))
    order = np.clip(order, _SLOWEST_ORDER, fastest if len(orders) > 1 else min(fastest, 2.5))
    change = np.maximum(recent[-1], recent[-2] / ratio ** (fastest + 1))
    # Changes at the level of the noise tell nothing of the order.
    larger = recent[-2:].max(axis=0)
    tells = ROUNDING * size_of(run) + noise < larger
    return np.where(tells, change / (ratio**order - 1), larger * (larger > 1e-300))


def size_of(run: Solution) -> float:
    curves = [each.probed for each in run.fields.values() if each.probed is not None]
    return float(max(np.abs(values).max() for values in (run.history, *curves)))
