"""The classical heat equation on the square with scikit-fem, factorised once."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import skfem
from scipy.sparse import spmatrix
from scipy.sparse.linalg import splu
from skfem.models.poisson import laplace, mass

from rivals.contender import Contender, rungs
from rivals.problems import Array, Problem

Step = Callable[[Array], Array]

_factorise = partial(splu, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})


def crank_nicolson(weights: spmatrix, stiffness: spmatrix) -> Step:
    factors, explicit = _factorise((weights + stiffness / 2).tocsc()), weights - stiffness / 2
    return lambda u: factors.solve(explicit @ u)


def radau(weights: spmatrix, stiffness: spmatrix) -> Step:
    """Third order and L-stable: the (1, 2) Padé approximant, as one complex solve a step."""
    pole = 2 + 1j * np.sqrt(2)
    residue = (6 + 2 * pole) / (2j * pole.imag)
    factors = _factorise((stiffness + pole * weights).tocsc())
    return lambda u: -2 * factors.solve(residue * (weights @ u)).real


def solve(
    problem: Problem,
    intervals: int,
    steps: int,
    *,
    mesh: type[skfem.Mesh],
    element: type[skfem.Element],
    scheme: Callable[[spmatrix, spmatrix], Step],
) -> tuple[Array, Array]:
    x = np.linspace(-1, 1, intervals + 1)
    basis = skfem.Basis(mesh.init_tensor(x, x), element())
    inner = basis.complement_dofs(basis.get_dofs())
    weights, stiffness = (form.assemble(basis)[inner][:, inner] for form in (mass, laplace))
    step = scheme(weights, problem.t_end / steps * stiffness)
    points = basis.doflocs[:, inner]
    u = problem.initial(*points)
    for _ in range(steps):
        u = step(u)
    return points.T, u


_ELEMENTS = {
    "P2": (skfem.MeshTri, skfem.ElementTriP2),
    "Q2": (skfem.MeshQuad, skfem.ElementQuad2),
    "P4": (skfem.MeshTri, skfem.ElementTriP4),
}
_VARIANTS = {
    f"{name}, {scheme_name}": partial(solve, mesh=mesh, element=element, scheme=scheme)
    for name, (mesh, element) in _ELEMENTS.items()
    for scheme_name, scheme in [("Crank-Nicolson", crank_nicolson), ("Radau", radau)]
}
CONTENDERS = [Contender("scikit-fem", _VARIANTS, rungs(2, 256))]
