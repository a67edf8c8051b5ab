"""Equal steps, and where the kept instants fall among them."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdqmodel.discrete.system import DiscreteSystem
from fdqmodel.stepping.scheme import Schedule, Scheme

DEFAULT_STEPS = 200  # as the manual says
ON_A_STEP = 1e-6  # of a step: an instant this near to one is that step, but for rounding


@dataclass(frozen=True)
class EqualSteps(Schedule):
    steps: int = DEFAULT_STEPS
    order: int = 2
    corrected: bool = True
    is_controlled: bool = False  # by a tolerance, against a run with controlled steps

    @property
    def step_size(self) -> float:
        return self.t_end / self.steps

    @property
    def is_undamped(self) -> bool:
        return self.is_controlled

    def begin(self, system: DiscreteSystem, probes: Any) -> Scheme:
        from fdqmodel.stepping.lubich.scheme import Lubich

        return Lubich(system, self, probes)

    def first_step(self) -> float:
        return self.step_size

    def time(self, step: int) -> float:
        return self.t_end * (step / self.steps)

    def settings(self) -> dict[str, Any]:
        names = ("t_end", "steps", "order", "corrected")
        return {name: getattr(self, name) for name in names}

    def shares(self) -> dict[int, list[tuple[int, float]]]:
        """For a step, the kept instants that it contributes to, with its weights.

        An instant between steps is interpolated to the scheme's order.
        """
        shares = defaultdict(list)
        for frame, position in enumerate(self.times / self.step_size):
            if abs(position - round(position)) < ON_A_STEP:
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
