"""From the time settings of `solve` to a schedule."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdqmodel.errors import FdqError, warn
from fdqmodel.stepping.lubich.schedule import DEFAULT_STEPS, ON_A_STEP, EqualSteps
from fdqmodel.stepping.lubich.weights import HIGHEST_ORDER
from fdqmodel.stepping.radau.schedule import ControlledSteps
from fdqmodel.stepping.scheme import MOST_STEPS, Schedule
from fdqmodel.support.arrays import Array
from fdqmodel.support.checks import positive_number, whole_number

_DEFAULT_INTERVALS = 20  # between the kept instants, as the manual says


def plan(
    t_end: Any, steps: Any, order: Any, corrected: Any, times: Any, breaks: Any = None
) -> Schedule:
    """Check the time settings of `solve` and fill in the defaults."""
    if t_end is None:
        raise FdqError("The equation has a time derivative, so give an end: solve(t_end=1.0).")
    t_end = positive_number(t_end, "t_end")
    if steps is None and order is None and corrected is None:
        kept = t_end * (np.arange(_DEFAULT_INTERVALS + 1) / _DEFAULT_INTERVALS)
        kept = kept if times is None else _checked_times(times, t_end)
        return ControlledSteps(t_end, kept, _checked_breaks(breaks, t_end))
    if breaks is not None:
        raise FdqError(
            "Equal steps cannot stop at breaks. Leave out steps, order and corrected, so that the "
            "steps are chosen by error control."
        )
    steps = whole_number(DEFAULT_STEPS if steps is None else steps, "steps", 1, MOST_STEPS)
    order = whole_number(2 if order is None else order, "order (Lubich's q)", 1, HIGHEST_ORDER)
    if corrected not in (True, False, None):
        raise FdqError(f"corrected must be True or False, not {corrected!r}.")
    corrected = corrected is None or bool(corrected)
    # The corrected steps overshoot by design, to put the later ones right.
    settled = order if corrected else 1
    if times is None:
        numbers = np.unique(np.linspace(0, steps, _DEFAULT_INTERVALS + 1).round())
        numbers = numbers[(numbers == 0) | (numbers >= min(2 * settled - 1, steps))]
        kept = t_end * (numbers / steps)
    else:
        kept = _checked_times(times, t_end)
    first = kept[kept > 0][0]
    if settled > 1 and first / t_end * steps < settled - ON_A_STEP:
        warn(
            f"t = {first:g} comes before step {settled}, where the start of a scheme of order "
            f"{order} is not yet accurate. Use more steps.",
        )
    return EqualSteps(t_end, kept, steps, order, corrected)


def _checked_times(times: ArrayLike, t_end: float) -> Array:
    kept = _instants(times, "times")
    stray = kept[~((kept >= 0) & (kept <= t_end * (1 + 1e-12)))]
    if len(stray):
        raise FdqError(
            f"times holds {stray[0]:g}, which is not between 0 and t_end = {t_end:g}. "
            "List the instants to keep, as in times=[0, 0.5, 1]."
        )
    return np.append(np.unique(kept[kept < t_end * (1 - 1e-12)]), t_end)


def _checked_breaks(breaks: ArrayLike | None, t_end: float) -> tuple[float, ...]:
    """Those past the end are dropped, so that one list serves runs of any length."""
    given = _instants([] if breaks is None else breaks, "breaks")
    if len(stray := given[~(given >= 0)]):
        raise FdqError(
            f"breaks holds {stray[0]:g}. List the instants from 0 on at which the data jump, as in "
            "breaks=[30, 31]."
        )
    return tuple(np.unique(given[(given > 0) & (given <= t_end)]).tolist())


def _instants(values: ArrayLike, name: str) -> Array:
    try:
        return np.asarray(values, dtype=float).ravel()
    except (TypeError, ValueError) as error:
        raise FdqError(f"{name} must be a list of instants, not {values!r}.") from error
