"""The probes that a result carries, and their curves."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fdqviz.data.subject import Subject

_ARRAYS = "fdqmodel_probes_"


@dataclass(frozen=True)
class Probes:
    names: list[str]
    points: np.ndarray  # (probes, 3)
    times: np.ndarray  # empty if the data set has no curves of the field
    curves: np.ndarray  # (times, probes)
    now: float | None

    @classmethod
    def of(cls, subject: Subject, field: str) -> Self | None:
        notes, arrays = subject.notes.get("probes") or {}, subject.data.field_data
        try:
            points = np.array(notes["points"], dtype=float)
            points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
            names = list(map(str, notes["names"] or range(len(points))))
            times = np.asarray(arrays[_ARRAYS + "t"] if _ARRAYS + field in arrays else [])
            curves = np.reshape(arrays.get(_ARRAYS + field, []), (len(times), len(names)))
        except (LookupError, TypeError, ValueError):
            return None
        return cls(names, points, times, curves, subject.time)
