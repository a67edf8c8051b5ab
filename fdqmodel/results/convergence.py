"""The table of a convergence study: errors and observed orders under refinement."""

from __future__ import annotations

from dataclasses import dataclass

from fdqmodel.results.files.table import write_table
from fdqmodel.support.arrays import Array
from fdqmodel.support.atomic import PathLike, check_writable, replacing
from fdqmodel.support.notebook import html_table

SUFFIXES = (".csv", ".tex", ".png", ".pdf", ".svg")
_HEADER = ("nodes", "steps", "rms", "rms order", "max", "max order")


@dataclass(frozen=True, eq=False)
class Convergence:
    """The table that `converge` makes. Its arrays have one entry for each run.

    vary: what was refined, "space" or "time".
    reference: what the errors are measured against. If that is the finest run, it has no entry.
    nodes, steps: the counts.
    rms, max: the errors at the nodes, at the last instant.
    rms_order, max_order: the observed orders, log(e₁ / e₂) / log(h₁ / h₂), from the run before to
        this one; NaN for the first. h is the spacing or the step, and e is the error against an
        exact solution, or else the change between successive runs.
    """

    vary: str
    reference: str
    nodes: Array
    steps: Array
    rms: Array
    max: Array
    rms_order: Array
    max_order: Array

    def save(self, path: PathLike) -> None:
        """Write the table to .csv or .tex, or a log-log plot to .png, .pdf or .svg."""
        target = check_writable(path, SUFFIXES)
        suffix = target.suffix.lower()
        if suffix == ".csv":
            rows = [[value if value == value else "" for value in row] for row in self._rows()]
            write_table([name.replace(" ", "_") for name in _HEADER], rows, target)
            return
        with replacing(target) as scratch:
            if suffix == ".tex":
                scratch.write_text(self._latex(), encoding="utf-8")
                return
            from fdqviz import convergence_plot, save_figure

            counts, label = (self.nodes, "nodes") if self.vary == "space" else (self.steps, "steps")
            curves = {"max": (self.max, self.max_order[-1]), "rms": (self.rms, self.rms_order[-1])}
            figure = convergence_plot(counts, label, curves, f"error against {self.reference}")
            save_figure(figure, scratch, suffix[1:])

    def __repr__(self) -> str:
        lines = ["".join(f"{cell:>12}" for cell in row) for row in [_HEADER, *self._cells()]]
        return "\n".join([f"Errors against {self.reference}, refining in {self.vary}", *lines])

    def _repr_html_(self) -> str:
        return html_table(_HEADER, self._cells(), [repr(self).partition("\n")[0]])

    def _rows(self) -> list[tuple[float, ...]]:
        columns = (self.nodes, self.steps, self.rms, self.rms_order, self.max, self.max_order)
        return list(zip(*(column.tolist() for column in columns), strict=True))

    def _cells(self) -> list[list[str]]:
        formats = ("d", "d", ".3e", ".2f", ".3e", ".2f")
        return [
            [
                format(value, spec) if value == value else "-"
                for value, spec in zip(row, formats, strict=True)
            ]
            for row in self._rows()
        ]

    def _latex(self) -> str:
        header, *rows = (" & ".join(row) + r" \\" for row in [_HEADER, *self._cells()])
        lines = [r"\begin{tabular}{rrrrrr}", r"\hline", header, r"\hline", *rows, r"\hline"]
        return "\n".join([f"% Errors against {self.reference}", *lines, r"\end{tabular}", ""])
