"""Warnings about signs that make a problem ill posed."""

from __future__ import annotations

import numpy as np

from fdqmodel.arrays import Array
from fdqmodel.compiler.data import describe_point
from fdqmodel.compiler.normal_form import NormalForm, PathTerm
from fdqmodel.errors import warn
from fdqmodel.operators.terms import AXES


def check_signs(form: NormalForm, points: Array) -> None:
    """Warn where diffusion runs backwards, or time terms pull against each other."""
    diffusion = [
        (term.axis, -(term.left + term.right)(points))
        if isinstance(term, PathTerm)
        else (term.axis, -term.coefficient(points))
        for term in form.space
        if isinstance(term, PathTerm) or term.order == 2
    ]
    weights = [term.coefficient(points) for term in form.time]
    if not (weights or diffusion):
        return
    # A whole equation may be multiplied by −1, so signs count relative to its leading term.
    leading = weights[-1] if weights else diffusion[0][1]
    if any(_opposed(weight, leading).any() for weight in weights):
        warn(
            "The time terms have weights of opposite signs, so the solution may grow without "
            "bound. Give them all the same sign."
        )
    for axis, strength in diffusion:
        backwards = np.flatnonzero(_opposed(strength, leading))
        if len(backwards):
            warn(
                f"Diffusion along {AXES[axis]} runs backwards at "
                f"{describe_point(points[backwards[0]])}, so the problem is ill posed and the "
                "result meaningless. Check the sign: diffusion is subtracted, as in "
                "Dt() - 0.1 * RieszX(1.5) or Dt() - 0.1 * LeftX(1.5)."
            )
            return


def _opposed(first: Array, second: Array) -> Array:
    product = first * second
    return product < -1e-12 * np.abs(product).max(initial=0.0)
