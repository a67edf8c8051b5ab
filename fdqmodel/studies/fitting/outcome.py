"""A fit, as users see it."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from fdqmodel.results.files.table import write_table
from fdqmodel.results.result import Result
from fdqmodel.studies.fitting.observations import Observations
from fdqmodel.studies.fitting.parameters import Ranges
from fdqmodel.studies.fitting.search import Point
from fdqmodel.studies.fitting.uncertainty import Uncertainty
from fdqmodel.support.arrays import Array
from fdqmodel.support.atomic import PathLike, check_writable, replacing
from fdqmodel.support.notebook import html_table
from fdqmodel.support.symbols import printable

SUFFIXES = (".csv", ".json", ".png", ".pdf", ".svg")
_HEADER = ("parameter", "value", "error", "low", "high")
_MOST_CURVES = 12


class Fit:
    """Made by `fit`.

    parameters, errors, intervals: by name, the best values, their standard errors and their 95 %
        intervals, which end at the bounds. `correlation` is their matrix, in the same order.
    residuals: observed less fitted, or their logarithms, field after field, in the rows' order.
    rmse: their root mean square. aic: Akaike's criterion; of two models, the lower is better.
    """

    def __init__(
        self,
        ranges: Ranges,
        best: Point,
        data: Observations,
        spread: Uncertainty,
        solve: Callable[[], Result],
        doubts: list[str],
    ) -> None:
        self._data, self._solve, self._doubts = data, solve, doubts
        self._predicted, values = np.asarray(best.trial.predicted), ranges.values(best.unit)
        self.parameters: dict[str, float] = ranges.named(best.unit)
        self.errors: dict[str, float] = dict(zip(ranges.names, spread.errors.tolist(), strict=True))
        ends = np.clip(values + np.outer([-1, 1], spread.half_widths), ranges.low, ranges.high)
        self.intervals: dict[str, tuple[float, float]] = {
            n: (a, b) for n, (a, b) in zip(ranges.names, ends.T.tolist(), strict=True)
        }
        self.correlation: Array = spread.correlation
        self.residuals: Array = data.residuals(self._predicted)
        self.rmse = float(np.sqrt(np.mean(self.residuals**2)))
        count = len(self.residuals)
        misfit = count * math.log(best.cost / count + 1e-300) if data.sigmas is None else best.cost
        self.aic = misfit + 2 * len(values)

    @cached_property
    def result(self) -> Result:
        """The solution for the best parameters, solved when it is first asked for."""
        return self._solve()

    def plot(self, log: bool | None = None) -> Any:
        """Draw the data, the fitted curves and the residuals, and return the matplotlib figure.

        `log` chooses logarithmic axes; by default they follow the fit's scale.
        """
        from matplotlib import pyplot

        return self._drawn(pyplot.figure(), log)

    def save(self, path: PathLike) -> None:
        """Write the parameters to .csv, all figures to .json, or the plot to .png, .pdf or .svg."""
        target = check_writable(path, SUFFIXES)
        if (suffix := target.suffix.lower()) == ".csv":
            write_table(_HEADER, self._rows(), target)
            return
        with replacing(target) as scratch:
            if suffix == ".json":
                names = (
                    "parameters",
                    "errors",
                    "intervals",
                    "correlation",
                    "residuals",
                    "rmse",
                    "aic",
                )
                text = json.dumps(
                    {name: getattr(self, name) for name in names}, default=np.ndarray.tolist
                )
                # JSON has no words for these.
                record = json.loads(text, parse_constant=lambda _: None) | {
                    "warnings": self._doubts
                }
                scratch.write_text(json.dumps(record, indent=1), encoding="utf-8")
                return
            from matplotlib.figure import Figure

            from fdqviz import save_figure

            save_figure(self._drawn(Figure(), None), scratch, suffix[1:])

    def __repr__(self) -> str:
        return printable(
            "\n".join([self._table(), *(f"Warning: {doubt}" for doubt in self._doubts)])
        )

    def _repr_html_(self) -> str:
        rows = [
            (n, f"{v:.6g}", f"{e:.3g}", f"{a:.4g} to {b:.4g}") for n, v, e, a, b in self._rows()
        ]
        notes = [self._table().rpartition("\n")[2], *(f"Warning: {each}" for each in self._doubts)]
        return html_table(("parameter", "value", "error", "95 % interval"), rows, notes)

    def _table(self) -> str:
        width = max(map(len, ("parameter", *self.parameters)))
        lines = [f"{'parameter':{width}}{'value':>13}{'error':>11}   95 % interval"]
        lines += [
            f"{n:{width}}{v:13.6g}{e:11.3g}   {a:.4g} to {b:.4g}" for n, v, e, a, b in self._rows()
        ]
        what = "logarithms of observations" if self._data.is_log else "observations"
        lines.append(f"{len(self.residuals):,} {what}, rmse {self.rmse:.4g}, AIC {self.aic:.1f}")
        return "\n".join(lines)

    def _rows(self) -> list[tuple[Any, ...]]:
        return [(n, v, self.errors[n], *self.intervals[n]) for n, v in self.parameters.items()]

    def _drawn(self, figure: Any, log: bool | None) -> Any:
        from fdqviz import Series, fit_plot

        data = self._data
        (keys, owners), along = (
            (data.places, data.times) if data.are_curves else (data.instants, data.points[:, 0])
        )
        groups = (
            [
                (name, key, own)
                for name in dict.fromkeys(data.fields.tolist())
                for key in range(len(keys))
                if (own := (data.fields == name) & (owners == key)).any()
            ]
            if len(keys) <= _MOST_CURVES
            else []
        )
        series, label = [], "t" if data.are_curves else "x"
        if not groups or not (data.are_curves or data.points.shape[1] == 1):
            # Scattered data are drawn against what the model makes of them.
            line, label = np.sort(self._predicted), "fitted"
            series, groups = (
                [Series("", self._predicted, data.values, self.residuals, line, line)],
                [],
            )
        for name, key, own in groups:
            result = self.result[name]
            if data.are_curves and result.probes is not None:
                title, curve = data.place_names[key], (result.probes.times, result.probes[key])
            else:
                x = np.linspace(along.min(), along.max(), 600)
                title, curve = (
                    f"t = {keys[key]:g}" * bool(data.times.any()),
                    (x, result(x, t=keys[key])),
                )
            title = f"{name} at {title}" if len(self.result.fields) > 1 else title
            series.append(Series(title, along[own], data.values[own], self.residuals[own], *curve))
        return fit_plot(
            figure,
            series,
            (label, ", ".join(dict.fromkeys(data.fields))),
            data.is_log if log is None else log,
        )
