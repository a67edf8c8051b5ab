"""Time to reach a given error, against other solvers; draws docs/work_precision.png.

Times include set-up, and exclude imports and compilation. py-pde's set-up cannot be told from its
compilation, so only its stepping is timed.
"""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))  # for the reference solutions

from rivals import problems  # noqa: E402
from rivals.contender import Contender  # noqa: E402
from rivals.differences import DIFFERENCES  # noqa: E402
from rivals.ladder import measure  # noqa: E402
from rivals.ours import LINE, RBF  # noqa: E402
from rivals.plot import draw  # noqa: E402
from rivals.table import LEGEND, print_table  # noqa: E402

FIGURE = ROOT / "docs" / "work_precision.png"


def if_installed(package: str, adapter: str) -> list[Contender]:
    if find_spec(package) is None:
        print(f"Skipping {package}, which is not installed: pip install -e '.[benchmarks]'")
        return []
    return import_module(f"rivals.{adapter}").CONTENDERS


def main() -> None:
    pycaputo = if_installed("pycaputo", "with_pycaputo")
    classical = if_installed("skfem", "with_skfem") + if_installed("pde", "with_pypde")
    rivals = {
        problems.INTERVAL: [RBF, DIFFERENCES],
        problems.SQUARE: [RBF, DIFFERENCES],
        problems.SLOW_INTERVAL: pycaputo,
        problems.SLOW_SQUARE: pycaputo,
        problems.HEAT: classical,
        problems.DISC: [RBF],
    }
    print(LEGEND)
    results = {}
    for problem, others in rivals.items():
        results[problem] = {each.name: measure(each, problem) for each in [LINE, *others]}
        print_table(problem, results[problem])
    draw(results, FIGURE)
    print(f"\nWrote {FIGURE.relative_to(ROOT)}")
