"""Whole runs beside the first release, which is taken from the repository's history."""

from __future__ import annotations

import json
import resource
import runpy
import sys
from dataclasses import replace
from operator import itemgetter
from pathlib import Path

import numpy as np
from timing import EXAMPLES, checked_out, printed_by, timed

import fdqmodel
from fdqmodel import Ball, Model, RieszX, RieszY

RELEASE = "655d0bf"
ROOT = Path(__file__).parents[1]


def measure(name: str, nodes: int, repeats: int, settings: dict) -> dict[str, float]:
    """In a process of its own, with whichever fdqmodel that imports."""
    folder = Path(fdqmodel.__file__).parents[1] / "examples"
    if name == "disc":
        equation, solve = -RieszX(1.6) - RieszY(1.6), {}
        model = Model(equation, Ball((0, 0), 1), source=lambda x: np.exp(x), boundary=0)
    else:
        example = runpy.run_path(str(folder / f"{name}.py"))
        model, solve = example["model"], example["solve"]
    solve = solve | {"nodes": nodes} | settings
    seconds, result = timed(lambda: model.solve(**solve), repeats)
    found = {"seconds": seconds, "GB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6}
    if name == "fitzhugh_nagumo":
        fine = model.solve(**solve | {"steps": 600, "order": 4})
        found["error"] = float(np.abs(result["v"].u - fine["v"].u).max())
    return found


def apart(root: Path, name: str, nodes: int, repeats: int = 1, **settings: object) -> dict:
    return json.loads(printed_by(root, [__file__, json.dumps([name, nodes, repeats, settings])]))


def time_error(nodes: int) -> float:
    """Of the README's model, over its size at each instant, against far tighter steps."""
    from fdqmodel.models.planning import plan
    from fdqmodel.solver.run import solve_on

    model = runpy.run_path(str(EXAMPLES / "first_model.py"))["model"]
    own = model.solve(1, nodes=nodes, check=False)._solution
    tight = replace(plan(1, None, None, None, None), accuracy=1e-6, subspace_share=0)
    exact = solve_on(model._problem, own.nodes, tight).history[0]
    return float((np.abs(own.history[0] - exact).max(axis=1) / np.abs(exact).max(axis=1)).max())


def main() -> None:
    with checked_out(RELEASE) as folder:
        for name, nodes, turns, settings in (
            ("first_model", 100_000, 1, {}),
            ("fitzhugh_nagumo", 8000, 4, {"steps": 134}),  # enough for the release's error
            ("disc", 823_000, 3, {"check": False}),
        ):
            # In turns, so that a busy spell of the machine slows both.
            pairs = [
                (apart(folder, name, nodes, 2), apart(ROOT, name, nodes, 2, **settings))
                for _ in range(turns)
            ]
            old, new = (min(runs, key=itemgetter("seconds")) for runs in zip(*pairs, strict=True))
            errors = ""
            if "error" in old:
                errors = f"; error {old['error']:.2g} then, {new['error']:.2g} now"
            print(
                f"{name} on {nodes:,} nodes: {old['seconds']:.2f} s then, {new['seconds']:.2f} s "
                f"now, {old['seconds'] / new['seconds']:.1f} times faster{errors}",
                flush=True,
            )
    print(f"first_model's time error: {time_error(100_000):.1e} of its size")
    steady, run = apart(ROOT, "disc", 10**6, 2), apart(ROOT, "first_model", 10**6)
    ratio = run["seconds"] / steady["seconds"]
    print(f"first_model on a million nodes: {ratio:.1f} steady solves, {run['GB']:.1f} GB")
    one, ten = (apart(ROOT, "disc", nodes, 2, check=False) for nodes in (10**6, 10**7))
    ratio = ten["seconds"] / one["seconds"]
    print(f"the disc on ten million nodes: {ratio:.1f} times one million, {ten['GB']:.1f} GB")


if __name__ == "__main__":
    print(json.dumps(measure(*json.loads(sys.argv[1]))))
