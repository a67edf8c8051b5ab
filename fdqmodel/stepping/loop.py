"""The time loop, and the steady solve."""

from __future__ import annotations

import numpy as np

from fdqmodel.arrays import Array
from fdqmodel.errors import FdqError
from fdqmodel.progress import track
from fdqmodel.stepping.field import Field
from fdqmodel.stepping.history import History
from fdqmodel.stepping.schedule import Schedule
from fdqmodel.stepping.start import power_correction


def settle(field: Field) -> Array:
    """The solution of a steady problem."""
    forcing = field.forcing(0.0)
    zero = np.zeros(len(forcing))
    return field.operator.solver(zero)(forcing, zero)


def march(field: Field, schedule: Schedule) -> Array:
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
    corrections = []
    if schedule.corrected and q > 1:
        residual = field.forcing(0.0) - field.operator.apply(u)
        corrections = [weight * residual for weight in power_correction(q, 0)]
    solve = field.operator.solver(shift)

    shares = schedule.shares()
    frames = np.zeros((len(schedule.times), size))
    for step in track(range(schedule.steps + 1), "Time steps", schedule.steps + 1):
        if step:
            forcing = field.forcing(schedule.time(step))
            right = forcing + shift * u - (scales * history.recall()).sum(axis=0)
            if step <= len(corrections):
                right += corrections[step - 1]
            new = solve(right, u)
            new[field.outer] = forcing[field.outer]
            if not np.isfinite(new).all():
                raise FdqError(
                    f"The solution overflowed at step {step}. Check the signs in the equation."
                )
            history.push(new - u)
            u = new
        for frame, weight in shares.get(step, ()):
            frames[frame] += weight * u
    return frames
