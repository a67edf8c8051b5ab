"""The time steps of a run, and the instants that it keeps."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fdqmodel.errors import FdqError, Unstable, warn
from fdqmodel.stepping.lubich import HIGHEST_ORDER
from fdqmodel.support.arrays import Array
from fdqmodel.support.checks import positive_number, whole_number

DEFAULT_STEPS = 200
MOST_STEPS = 10**8
_DEFAULT_INTERVALS = 20
_ON_A_STEP = 1e-6  # of a step


@dataclass(frozen=True)
class Schedule:
    t_end: float
    steps: int
    order: int
    corrected: bool
    times: Array

    @property
    def step_size(self) -> float:
        return self.t_end / self.steps

    def time(self, step: int) -> float:
        return self.t_end * (step / self.steps)

    def settings(self) -> dict[str, float]:
        names = ("t_end", "steps", "order", "corrected")
        return {name: getattr(self, name) for name in names}

    def shares(self) -> dict[int, list[tuple[int, float]]]:
        """For a step, the kept instants that it contributes to, with its weights.

        An instant between steps is interpolated to the scheme's order.
        """
        shares = defaultdict(list)
        for frame, position in enumerate(self.times / self.step_size):
            if abs(position - round(position)) < _ON_A_STEP:
                shares[round(position)].append((frame, 1.0))
                continue
            # Near the start the solution is not smooth, and a high degree would overshoot.
            width = 2 if position < 2 * self.order else self.order + 1
            first = min(int(position) - (width - 1) // 2, self.steps + 1 - width)
            stencil = range(first, first + width)
            for step in stencil:
                weight = np.prod([(position - k) / (step - k) for k in stencil if k != step])
                shares[step].append((frame, float(weight)))
        return dict(shares)


def plan(
    t_end: float | None, steps: int, order: int, corrected: bool, times: ArrayLike | None
) -> Schedule:
    """Check the time settings of `solve` and fill in the defaults."""
    if t_end is None:
        raise FdqError("The equation has a time derivative, so give an end: solve(t_end=1.0).")
    t_end = positive_number(t_end, "t_end")
    steps = whole_number(steps, "steps", 1, MOST_STEPS)
    order = whole_number(order, "order (Lubich's q)", 1, HIGHEST_ORDER)
    if corrected not in (True, False):
        raise FdqError(f"corrected must be True or False, not {corrected!r}.")
    # The corrected steps overshoot by design, to put the later ones right.
    settled = order if corrected else 1
    if times is None:
        numbers = np.unique(np.linspace(0, steps, _DEFAULT_INTERVALS + 1).round())
        numbers = numbers[(numbers == 0) | (numbers >= min(2 * settled - 1, steps))]
        kept = t_end * (numbers / steps)
    else:
        kept = _checked_times(times, t_end)
    first = kept[kept > 0][0]
    if settled > 1 and first / t_end * steps < settled - _ON_A_STEP:
        warn(
            f"t = {first:g} comes before step {settled}, where the start of a scheme of order "
            f"{order} is not yet accurate. Use more steps.",
            Unstable,
        )
    return Schedule(t_end, steps, order, bool(corrected), kept)


def _checked_times(times: ArrayLike, t_end: float) -> Array:
    try:
        kept = np.asarray(times, dtype=float).ravel()
    except (TypeError, ValueError) as error:
        raise FdqError(f"times must be a list of instants, not {times!r}.") from error
    stray = kept[~((kept >= 0) & (kept <= t_end * (1 + 1e-12)))]
    if len(stray):
        raise FdqError(
            f"times holds {stray[0]:g}, which is not between 0 and t_end = {t_end:g}. "
            "List the instants to keep, as in times=[0, 0.5, 1]."
        )
    return np.append(np.unique(kept[kept < t_end * (1 - 1e-12)]), t_end)
