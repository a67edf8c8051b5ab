"""The time loop, and the steady solve."""

from __future__ import annotations

import numpy as np

from fdqmodel.arrays import Array
from fdqmodel.errors import NotConverged
from fdqmodel.machine import one_blas_thread
from fdqmodel.progress import track
from fdqmodel.stepping.field import Field
from fdqmodel.stepping.guard import check_weights
from fdqmodel.stepping.history import History
from fdqmodel.stepping.krylov import accelerate
from fdqmodel.stepping.schedule import Schedule
from fdqmodel.stepping.stability import Watch, check_time_scheme
from fdqmodel.stepping.start import power_correction, varying_correction
from fdqmodel.stepping.trend import Trend

_MOST_ITERATIONS = 400


class _Solver:
    """Solves shift · u + A u = right."""

    def __init__(self, field: Field, shift: Array, uses: int) -> None:
        self._field, self._shift = field, shift
        self.inverse = field.operator.inverse(shift, uses)
        self.iterations = 0

    def __call__(self, right: Array, guess: Array, before: Array, when: str) -> Array:
        if self.inverse.is_exact:
            return self.inverse.solve(right)
        guess[self._field.outer] = right[self._field.outer]

        def correction(u: Array) -> Array:
            return self.inverse.solve(right - self._shift * u - self._field.operator.apply(u))

        with one_blas_thread():
            outcome = accelerate(correction, guess, before, _MOST_ITERATIONS)
        if not outcome.converged:
            raise NotConverged(f"The iteration did not converge {when}. Use fewer nodes, or RBFDQ.")
        self.iterations = max(self.iterations, outcome.iterations)
        return outcome.u


def settle(field: Field) -> tuple[Array, int]:
    """The solution of a steady problem."""
    forcing = field.forcing(0.0)
    zero = np.zeros(len(forcing))
    solver = _Solver(field, zero, 1)
    return solver(forcing, zero.copy(), zero, "for the steady state")[None], solver.iterations


def _corrections(field: Field, schedule: Schedule, start: Array) -> Array:
    q, tau = schedule.order, schedule.step_size
    applied = field.operator.apply(start)
    if field.problem.source.varies_in_time or field.problem.boundary.varies_in_time:
        return varying_correction(lambda s: field.forcing(s * tau) - applied, q, schedule.steps)
    return np.outer(power_correction(q - 1, 0), field.forcing(tau) - applied)


def march(field: Field, schedule: Schedule) -> tuple[Array, int]:
    """The solution at the kept instants."""
    size, q = len(field.nodes.points), schedule.order
    u = field.everywhere(field.problem.initial, 0.0)
    terms = field.problem.form.time
    orders = [term.order for term in terms]
    scales = np.array([field.coefficient(t.coefficient) for t in terms])
    history = History(
        orders, np.diag(schedule.step_size ** -np.array(orders)), q, schedule.steps, size, float
    )
    shift = history.leading @ scales
    corrections = _corrections(field, schedule, u) if schedule.corrected else np.empty(0)
    solve = _Solver(field, shift, schedule.steps)
    check_time_scheme(field, schedule)
    check_weights(field, solve.inverse, shift, schedule)
    watch = Watch(field, schedule, u)
    trend = Trend(size, u.dtype)

    shares = schedule.shares()
    frames = np.zeros((len(schedule.times), size))
    for step in track(range(schedule.steps + 1), "Time steps", schedule.steps + 1):
        if step:
            forcing = field.forcing(schedule.time(step))
            right = forcing + shift * u - (scales * history.recall()).sum(axis=0)
            if step <= len(corrections):
                right += corrections[step - 1]
            guess = u if solve.inverse.is_exact else u + trend.next_increment()
            new = solve(right, guess, u, f"at step {step}")
            new[field.outer] = forcing[field.outer]
            watch.check(step, new, forcing)
            history.push(new - u)
            if not solve.inverse.is_exact:
                trend.push(new - u)
            u = new
        for frame, weight in shares.get(step, ()):
            frames[frame] += weight * u
    return frames, solve.iterations
