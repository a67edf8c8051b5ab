"""What the paper's examples share: its shape formula, its nodes, and a table of comparisons."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fdqmodel import RBFDQ, LineDQ, Model


@dataclass(frozen=True)
class Row:
    table: str  # the paper's LaTeX label
    case: str
    norm: str
    paper: float
    ours: float


def papers_kernel(kernel: str, nodes: int | np.ndarray, nu: float, sigma: int) -> RBFDQ:
    """The paper's choice of shape: c = ν / n^(σ/4) for n = M + 1 nodes."""
    count = nodes if isinstance(nodes, int) else len(nodes)
    return RBFDQ(nodes, kernel=kernel, shape=nu / count ** (sigma / 4))


def chebyshev(a: float, b: float, m: int) -> np.ndarray:
    return a + (b - a) * (1 - np.cos(np.pi * np.arange(m + 1) / m)) / 2


def both_norms(table: str, case: str, paper: tuple, ours: tuple) -> list[Row]:
    return [Row(table, case, *row) for row in zip(("rms", "max"), paper, ours, strict=True)]


def show(rows: list[Row]) -> None:
    print(f"{'table':7}{'case':36}{'norm':6}{'paper':>12}{'ours':>12}{'ours/paper':>12}")
    for row in rows:
        print(
            f"{row.table:7}{row.case:36}{row.norm:6}"
            f"{row.paper:12.4e}{row.ours:12.4e}{row.ours / row.paper:12.5g}"
        )


def against_ours(
    table: str, model: Model, kernels: list[tuple[RBFDQ, tuple]], **solve
) -> list[Row]:
    """Each of the paper's kernels beside its printed errors, then our methods beside the best."""
    count = kernels[0][0].nodes
    best = tuple(np.min([printed for _, printed in kernels], axis=0))
    rows = []
    for method, printed in [*kernels, (RBFDQ(count), best), (LineDQ(count), best)]:
        result = model.solve(method=method, corrected=False, check=False, **solve)
        case = f"{getattr(method, 'kernel', 'LineDQ')}, {len(result.points)} nodes"
        rows += both_norms(table, case, printed, result.errors())
    return rows
