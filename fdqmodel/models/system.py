"""Models on one domain, coupled through their reactions."""

from __future__ import annotations

import keyword
from collections.abc import Mapping

import numpy as np

from fdqmodel.compiler.problem import Problem
from fdqmodel.errors import FdqError
from fdqmodel.geometry import Domain, to_record
from fdqmodel.models.base import Solvable
from fdqmodel.models.model import Model

# These would collide with variables, or with the arrays of a result file.
_TAKEN = ("x", "y", "z", "t", "exact", "error", "is_boundary")
_TAKEN_ENDINGS = ("_exact", "_error", "_real", "_imag", "_abs")


class System(Solvable):
    """Several models on one domain, solved together: `System({"v": Model(...), "w": Model(...)})`.

    A `Reaction`, a `k` or a velocity couples them by taking those names as parameters; `u` is the
    field's own value, unless a field has that name. Either every model has a time derivative, or
    none has. The result gives each field by name: `result["v"]`.
    """

    def __init__(self, models: Mapping[str, Model]) -> None:
        if not isinstance(models, Mapping) or not models:
            raise FdqError('System takes named models: System({"v": Model(...), "w": Model(...)}).')
        for name, model in models.items():
            _check_member(name, model)
        (first_name, first), *others = models.items()
        for name, model in others:
            if not _same(model.domain, first.domain):
                raise FdqError(
                    f"The fields {first_name!r} and {name!r} have different domains. "
                    "Give them the same one."
                )
            if model._problem.is_steady != first._problem.is_steady:
                raise FdqError(
                    f"Only one of the fields {first_name!r} and {name!r} has a time derivative. "
                    "Give every field one (a small multiple of Dt() will do), or none."
                )
        equations = {name: model._problem.equations["u"] for name, model in models.items()}
        super().__init__(Problem(first.domain, equations))
        self._problem.check_reactions()
        self._problem.check_names()

    def __repr__(self) -> str:
        return f"<System of {', '.join(self._problem.equations)} on {self.domain!r}>"


def _check_member(name: object, model: object) -> None:
    if (
        not (isinstance(name, str) and name.isidentifier())
        or keyword.iskeyword(name)
        or name in _TAKEN
        or name.endswith(_TAKEN_ENDINGS)
    ):
        raise FdqError(
            f"{name!r} cannot name a field. Use a Python identifier other than "
            f"{', '.join(_TAKEN)}, that does not end in {', '.join(_TAKEN_ENDINGS)}."
        )
    if not isinstance(model, Model):
        raise FdqError(f"The field {name!r} must be a Model, not {type(model).__name__}.")


def _same(first: Domain, second: Domain) -> bool:
    (header, arrays), (other_header, other_arrays) = to_record(first), to_record(second)
    return header == other_header and all(
        np.array_equal(array, other_arrays[name]) for name, array in arrays.items()
    )
