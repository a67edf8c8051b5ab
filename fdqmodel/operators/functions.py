"""What may stand for a function of place and time, and what to write for what may not."""

from __future__ import annotations

from typing import Any

from fdqmodel.data.table import Table, is_labelled
from fdqmodel.errors import FdqError
from fdqmodel.support.signatures import as_constant, is_symbolic


def as_function(value: Any, label: str) -> Any:
    """A number, a SymPy expression or a function whose parameters are named."""
    if is_labelled(value):
        return Table(value)
    if hasattr(value, "_as_function"):  # a Result
        return value._as_function()
    kind = type(value).__name__
    if is_symbolic(value) and any(
        type(atom).__name__ == "DiracDelta" for atom in _functions_in(value)
    ):
        raise FdqError(
            f"{label} holds a DiracDelta. For a point in space write Delta(position, amount), as "
            "source or initial; for an instant, a short pulse or an initial value."
        )
    if kind == "ufunc" and value.nin == 1:  # older NumPy gives it no signature

        def of_x(x: Any) -> Any:
            return value(x)

        of_x.__name__ = value.__name__
        return of_x
    if kind == "RegularGridInterpolator":
        raise FdqError(
            f"{label} is a {kind}. Write Table(f.values, x=f.grid[0], y=f.grid[1]) instead."
        )
    if kind.endswith(("NDInterpolator", "RBFInterpolator")):
        raise FdqError(
            f"{label} is a {kind}. Write lambda x, y: f(np.column_stack([x, y])) instead."
        )
    if (
        as_constant(value) is not None
        or is_symbolic(value)
        or (callable(value) and not hasattr(value, "_terms"))
    ):
        return value
    mend = ""
    if kind in ("Series", "DataFrame"):
        mend = " For a column over time, write Table(column.values, t=column.index)."
    elif isinstance(value, list | tuple) or hasattr(value, "shape"):
        mend = (
            " An array does not say where its values lie: write Table(values, x=xs) or "
            "Table(values, t=times), and for a DataArray to the left of an operator, Table(array)."
        )
    elif kind.endswith(("str", "Path")):
        mend = " For a CSV file, write Table.load(path)."
    raise FdqError(
        f"{label} must be a number, a function such as lambda x, t: x * t, a SymPy expression or "
        f"a Table, not {kind}.{mend}"
    )


def _functions_in(expression: Any) -> Any:
    import sympy

    return expression.atoms(sympy.Function)
