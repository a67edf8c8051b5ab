"""The steady state of a system: a stable one, if the flow from its start leads to one."""

from __future__ import annotations

import numpy as np

from fdqmodel.algebra.anderson import TOLERANCE
from fdqmodel.algebra.factors import DIRECT
from fdqmodel.algebra.newton import Linearisation
from fdqmodel.discrete.implicit import LINEAR_MEND, Implicit
from fdqmodel.discrete.system import DiscreteSystem
from fdqmodel.errors import NotConverged, warn
from fdqmodel.support.arrays import Array


def usual_tolerance(size: int) -> float:
    """Of a steady iteration. On many nodes its last digits take long, and the nodes err by more."""
    return float(np.clip(TOLERANCE * (size / 1e5) ** 3.3, TOLERANCE, 1e-7))


def settle(system: DiscreteSystem, tolerance: float) -> tuple[Array, int]:
    """The state, and the most iterations that a solve took."""
    for uses in (1, DIRECT):  # multigrid fails on strong rotation, and on waves in a steady state
        solver = Implicit(system, tolerance)
        if (u := _root(system, solver, uses)) is not None:
            return u, solver.newton.most
        if solver.newton.frozen is not None and solver.newton.frozen.inverse.is_exact:
            break
    mend = LINEAR_MEND
    if not system.traits.is_linear:
        mend = (
            "There may be none. Give a closer guess as initial, smooth any function that jumps "
            "with u, or add Dt() and solve in time."
        )
    raise NotConverged(f"The iteration did not converge to a steady state. {mend}")


def _root(system: DiscreteSystem, solver: Implicit, uses: int) -> Array | None:
    traits = system.traits
    right = system.forcing(0.0)
    zero = np.zeros_like(system.start)
    if not (traits.reacts or traits.takes_fields):
        return solver.iterate(Linearisation(0.0, zero, None, zero, uses), right, zero)
    starts = [Linearisation(0.0, guess, None, zero, uses) for guess in _guesses(system, right)]
    for start in starts:
        for follows_flow in (True, False) if traits.reacts else (False,):
            if (u := solver.damped(start, right, system.leads(), follows_flow)) is not None:
                return u
        may_relax = traits.takes_fields and start is starts[0]
        if may_relax and (u := _relaxed(system, solver, starts[:2], right)) is not None:
            return u
    return None


def _relaxed(
    system: DiscreteSystem, solver: Implicit, starts: list[Linearisation], right: Array
) -> Array | None:
    """A small residual proves little where Newton's method fails, so a second start checks it."""
    if (u := solver.relaxed(starts[0], right, system.leads())) is None:
        return None
    other = solver.relaxed(starts[1], right, system.leads())
    if other is None or (np.abs(u - other).max(axis=1) > 1e-6 * np.abs(u).max(axis=1)).any():
        warn(
            "The steady state may depend on the guess: another one did not lead to it. Little may "
            "hold a front in its place. Compare the results from several values of initial."
        )
    return u


def _guesses(system: DiscreteSystem, right: Array) -> list[Array]:
    """A k that depends on u often vanishes at 0, where Newton's method cannot start."""
    guess = system.start
    if not system.traits.takes_fields:
        return [guess]
    walls = np.where(system.is_fixed, right, 0)
    highest = np.take_along_axis(walls, np.abs(walls).argmax(axis=1)[:, None], axis=1)
    others = [guess * 0 + np.where(highest == 0, 1, highest) * share for share in (0.7, 0.01)]
    return [guess, *others] if system.conducts(guess) else [*others, guess]
