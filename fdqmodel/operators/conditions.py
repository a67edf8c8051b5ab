"""Boundary conditions.

Their data are numbers, functions or SymPy expressions. `where` is a function of x, y and z that is
true on the part of the boundary meant. In a list, the first condition whose `where` is true
applies, and one without `where` covers the rest.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Dirichlet:
    """u = g on the boundary.

    g: a number, a function of any of x, y, z and t, a SymPy expression or a `Table`.
    where: a function of the coordinates that is true on the part of the boundary meant. In a list
        of conditions the first that matches applies, and one without `where` covers the rest.
    """

    g: Any
    where: Any = None


@dataclass(frozen=True)
class Neumann:
    """∂u/∂n = g, with n the outward normal; `g` and `where` are as for `Dirichlet`.

    Nothing diffuses through `Neumann(0)`, but a current passes it: it is an outlet. For a closed
    wall use `Flux(0)`. For fractional terms ∂u/∂n stands for the flux over the diffusivity.
    """

    g: Any
    where: Any = None


@dataclass(frozen=True)
class Robin:
    """a·u + b·∂u/∂n = g, with ∂u/∂n as for `Neumann`.

    `a`, `b` and `g` may vary in space and time, and `where` is as for `Dirichlet`. With the
    diffusivity D, `Robin(r, D, 0)` is a wall that leaks at the rate r·u.
    """

    a: Any
    b: Any
    g: Any
    where: Any = None


@dataclass(frozen=True)
class Flux:
    """g enters the domain per unit of wall and of time, by diffusion and advection together.

    `Flux(0)` is a closed wall. `g` and `where` are as for `Dirichlet`.
    """

    g: Any
    where: Any = None


@dataclass(frozen=True)
class Periodic:
    """Joins the opposite walls of an `Interval` or a `Box`: all of them, or those of `axes`.

    `[Periodic("x"), Flux(0)]` is a channel; `axes` may also be "xy" or ("x", "z").
    """

    axes: Any = None
