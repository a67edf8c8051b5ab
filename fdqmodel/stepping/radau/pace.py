"""The lengths of a run's steps so far, and whether it can ever end at that pace."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import inf

from fdqmodel.errors import TooLarge
from fdqmodel.stepping.features.timeline import Timeline
from fdqmodel.stepping.scheme import MOST_STEPS

_PACE = 2000  # tries between checks that the run can end; a source t^-0.9 takes 1,500 to start


@dataclass(frozen=True)
class Pace:
    """What the steps so far pass on to the next."""

    wanted: float  # the length that error control asks for
    last: float = 0.0  # that of the last step, or 0 just after a jump
    opening: float = inf  # that after the last jump; trying it again saves a fifth of the tries
    failures: float = 0  # in a row
    quiet_until: float = 0.0  # when the probes are recorded again, after a jump
    milestone: float = 0.0  # t at the last check of the pace
    tries: float = 0  # since then
    stumbles: float = 0  # those at which the iteration failed
    tried: float = 0.0  # the length of the last try
    repeats: float = 0  # how often in a row that length had come before

    def counted(self, t: float, stumbled: bool, timeline: Timeline) -> Pace:
        """One more try. A run that goes on at the pace of the last ones must be able to end."""
        pace = replace(self, tries=self.tries + 1, stumbles=self.stumbles + stumbled)
        keeps_failing = pace.stumbles > max(30, 0.1 * pace.tries)
        if pace.tries < _PACE and not keeps_failing:
            return pace
        # A failed iteration costs many steps, and a reaction that switches fails for ever.
        most = MOST_STEPS // 1000 if keeps_failing else MOST_STEPS
        step = (t - pace.milestone) / pace.tries
        # A rough start needs tiny steps, but they lengthen as it goes.
        jump = timeline.last_jump(t)
        if step * most < timeline.t_end - t and t - jump < 10 * (pace.milestone - jump):
            raise TooLarge(
                f"At t = {t:g} the solution needs steps of about {step:.2g}, so the run would take "
                f"more than {most:,}. Something oscillates or switches very fast there: check the "
                "data and their units, or smooth a Reaction that jumps, or a k, as by tanh."
            )
        return replace(pace, milestone=t, tries=0, stumbles=0)
