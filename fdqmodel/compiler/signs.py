"""Warnings about signs that make a problem ill posed."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fdqmodel.compiler.data import describe_point
from fdqmodel.compiler.normal_form import NormalForm, PathTerm
from fdqmodel.errors import FdqError, warn
from fdqmodel.operators.terms import AXES
from fdqmodel.support.arrays import Array


def leading_coefficient(form: NormalForm, points: Array, t: float) -> Array:
    """A whole equation may be multiplied by −1, so signs count relative to this."""
    if form.time:
        return form.time[-1].coefficient(points, t)
    return next((strength for _, strength in _diffusion(form, points, t)), np.ones(len(points)))


def _diffusion(form: NormalForm, points: Array, t: float) -> Iterator[tuple[int, Array]]:
    for term in form.space:
        if isinstance(term, PathTerm):
            yield term.axis, -(term.left + term.right)(points, t)
        elif term.order == 2:
            yield term.axis, -term.coefficient(points, t)


def check_signs(form: NormalForm, points: Array, t: float) -> bool:
    """Warn, and return False, if diffusion runs backwards or time terms oppose each other."""
    leading = leading_coefficient(form, points, t)
    if any(_opposed(term.coefficient(points, t), leading, 1).any() for term in form.time):
        warn(
            "The time terms have weights of opposite signs, so the solution may grow without "
            "bound. Give them all the same sign."
        )
        return False
    for axis, strength in _diffusion(form, points, t):
        backwards = np.flatnonzero(
            _opposed(strength, leading, form.time[-1].order if form.time else 1)
        )
        if len(backwards):
            warn(
                f"Diffusion along {AXES[axis]} runs backwards at "
                f"{describe_point(points[backwards[0]])}, so the problem is ill posed and the "
                "result meaningless. Check the sign: diffusion is subtracted, as in "
                "Dt() - 0.1 * RieszX(1.5) or Dt() - 0.1 * LeftX(1.5)."
            )
            return False
    return True


def _opposed(first: Array, second: Array, theta: float) -> Array:
    """Where D^θ u = −(first / second) u has growing solutions."""
    product = first * second.conj()
    matters = np.abs(product) > 1e-12 * np.abs(product).max(initial=0.0)
    return matters & (np.abs(np.angle(product)) > np.pi * (1 - theta / 2) + 1e-9)


def check_diffusivity(values: Array, points: Array, t: float) -> None:
    is_bad = ~(values.real >= -1e-9 * np.abs(values).max(initial=0)) | (values.imag != 0)
    if is_bad.any():
        first = is_bad.argmax()
        raise FdqError(
            f"k is {values[first]:.3g} at {describe_point(points[first])}"
            f"{f' when t = {t:g}' if t else ''}, but it must be real and not negative. Put a sign "
            "or a complex factor outside, as in Dt() - Laplacian(k=k)."
        )
