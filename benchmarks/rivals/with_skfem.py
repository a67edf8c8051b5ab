"""Heat on the disc with scikit-fem's curved elements, factorised once."""

from __future__ import annotations

import numpy as np
import skfem
from scipy.sparse.linalg import splu
from skfem.models.poisson import laplace, mass

from rivals.problems import Array, DiscHeat

_ELEMENTS = {2: skfem.ElementTriP2, 3: skfem.ElementTriP3, 4: skfem.ElementTriP4}


def solve(problem: DiscHeat, degree: int, halvings: int, steps: int) -> tuple[Array, Array]:
    """The steps are of third order: the (1, 2) Padé approximant, as one complex solve each."""
    basis = skfem.Basis(skfem.MeshTri2.init_circle(halvings), _ELEMENTS[degree]())
    inner = basis.complement_dofs(basis.get_dofs())
    weights, stiffness = (form.assemble(basis)[inner][:, inner] for form in (mass, laplace))
    pole = 2 + 1j * np.sqrt(2)
    matrix = (problem.t_end / steps * stiffness + pole * weights).tocsc()
    factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})
    points = basis.doflocs[:, inner]
    u = problem.initial(*points)
    for _ in range(steps):
        u = -2 * factors.solve((3 + pole) / (1j * pole.imag) * (weights @ u)).real
    return points.T, u
