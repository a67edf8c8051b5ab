"""The adapter for checkpoints of formats 1 and 2. A run goes on as its release began it.

Both formats stepped all fields together, and on cut cells if any field needed those. Format 1 took
equal steps and its data at the nodes, and chose kernels for more models.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from fdqmodel.models.planning import plan
from fdqmodel.results.nodal_values import Solution
from fdqmodel.solver.answer import Request
from fdqmodel.solver.run import solve_in
from fdqmodel.space.choice import DEFAULT_CLOUD, choose_method, spaces_on
from fdqmodel.space.nodes import place_nodes
from fdqmodel.space.rbf.method import RBFDQ
from fdqmodel.space.volumes.space import spaces_on_cells
from fdqmodel.stepping.checkpoints.archive import FORMAT_VERSION
from fdqmodel.stepping.checkpoints.keeper import Checkpoint, Saved
from fdqmodel.stepping.checkpoints.recognition import Recognition
from fdqmodel.stepping.lubich.schedule import DEFAULT_STEPS
from fdqmodel.stepping.radau.schedule import ControlledSteps
from fdqmodel.stepping.scheme import Schedule
from fdqmodel.support.arrays import Array


def resume_older(
    request: Request, times: Any, checkpoint: Checkpoint
) -> tuple[Solution, Schedule | None]:
    """`times` are as the user gave them. It gives the steps that were taken, too."""
    problem, method, nodes, schedule, probes = request
    header = checkpoint.groups[0].header
    checkpoint.began_in = 1 if header.get("began_in_format_1") else checkpoint.began_in
    checkpoint.migrate = _migrated
    if checkpoint.began_in == 1 and isinstance(schedule, ControlledSteps) and not schedule.breaks:
        schedule = plan(schedule.t_end, DEFAULT_STEPS, None, None, times)
    if isinstance(schedule, ControlledSteps):
        schedule = replace(schedule, takes_averages=False)
    chosen = choose_method(method, nodes, problem)
    if method is None and header.get("run", {}).get("method", {}).get("name") == "RBFDQ":
        chosen = RBFDQ(DEFAULT_CLOUD[problem.domain.dim] if nodes is None else nodes)
    placed = place_nodes(chosen, problem.domain)
    placed.takes_averages &= checkpoint.began_in != 1
    spaces = spaces_on(placed, problem)
    if any(space.is_conservative for space in spaces.values()):
        spaces = spaces_on_cells(placed, problem, {})
    return solve_in(problem, [spaces], schedule, probes, checkpoint), schedule


def _migrated(saved: Saved, recognition: Recognition) -> Saved:
    """The frozen inverse is dropped, since only the last digits depend on it."""
    header, arrays = saved
    if header["format_version"] == FORMAT_VERSION:
        return saved
    run = {"probes": None, "fields": [each[0] for each in header["run"]["equation"]]}
    header = header | {"run": run | header["run"]}
    arrays = {"direct": np.array(False), "reach": np.zeros(len(arrays["u"]))} | arrays
    is_controlled = "pace" in arrays
    arrays["newton/most"] = np.asarray(arrays["iterations"][0 if is_controlled else 1])
    if not is_controlled:
        arrays["abrupt"] = arrays["lurched"]
    if size := int(arrays.get("subspace", 0)):
        steps = {"scheme": "Radau", "t_end": header["t"], "steps": header["step"], "order": 5}
        most = int(arrays["newton/most"])
        header["settings"] = steps | {"corrected": False, "iterations": most, "subspace": size}
    header.setdefault("t", recognition.schedule.first_step() * header["step"])
    if header["format_version"] == 1 and recognition.identity.reacts:
        arrays |= _reactions_of_format_1(recognition, arrays, header["t"])
    return Saved(header, arrays)


def _reactions_of_format_1(
    recognition: Recognition, arrays: dict[str, Array], t: float
) -> dict[str, Array]:
    """It holds no reactions at its state, but it does hold their Jacobian."""
    u = arrays["u"]
    if u.shape != recognition.system.start.shape or "slopes" not in arrays:
        return {}  # it is another run's, as the other checks will say
    reached = np.array([u, u, u])
    gap = np.abs(arrays["slopes"] - recognition.system.linearise(t, u).slopes).sum()
    reacted = recognition.identity.reactions_between(reached, t)
    # Difference quotients differ a little between machines, and much at a node on a kink.
    agrees = gap <= 1e-4 * np.abs(arrays["slopes"]).sum()
    return {"reached": reached[1:], "reacted": reacted if agrees else reacted[:0]}
