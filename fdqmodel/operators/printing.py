"""Sums of terms as readable mathematics."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from fdqmodel.operators.terms import Term
from fdqmodel.support.signatures import is_symbolic, required_parameters


def write(terms: Sequence[Term], *, latex: bool) -> str:
    minus = "-" if latex else "−"
    written = ""
    for term in terms:
        negative = (term.scale.real, term.scale.imag) < (0, 0)
        scale = -term.scale if negative else term.scale
        parts = [] if scale == 1 else [_number(scale, latex)]
        parts += [_factor(factor, latex) for factor in term.factors]
        parts.append(term.atom.latex() if latex else term.atom.text())
        if written:
            written += f" {minus} " if negative else " + "
        elif negative:
            written = minus
        written += (r"\," if latex else " ").join(parts)
    return written


def _number(value: complex, latex: bool) -> str:
    if value.imag == 0:
        text = f"{value.real:g}"
    elif value.real == 0 and value.imag > 0:
        text = "i" if value.imag == 1 else f"{value.imag:g}i"
    else:
        text = f"({value:g})".replace("j", "i")
    return re.sub(r"e\+?(-?)0*(\d+)", r"\\cdot 10^{\1\2}", text) if latex else text


def _factor(factor: Any, latex: bool) -> str:
    if is_symbolic(factor):
        import sympy

        text = sympy.latex(factor) if latex else str(factor)
        return f"({text})" if factor.is_Add or text.startswith("-") else text
    name = getattr(factor, "__name__", "")
    name = name if name.isidentifier() else "c"
    if latex and len(name) > 1:
        name = r"\mathrm{" + name.replace("_", r"\_") + "}"
    return f"{name}({', '.join(required_parameters(factor, 'A coefficient'))})"
