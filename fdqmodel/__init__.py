"""Time-space fractional PDEs on real geometry, by differential quadrature.

Names load on first use, so that the command line starts at once.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from fdqmodel.data.table import Table
    from fdqmodel.errors import FdqError, FdqWarning
    from fdqmodel.geometry import Ball, Box, Domain, Ellipsoid, Interval
    from fdqmodel.models.discretization import discretize
    from fdqmodel.models.model import Model
    from fdqmodel.models.system import System
    from fdqmodel.operators.base import Operator
    from fdqmodel.operators.conditions import Dirichlet, Flux, Neumann, Periodic, Robin
    from fdqmodel.operators.delta import Delta
    from fdqmodel.operators.reaction import Reaction
    from fdqmodel.operators.space import (
        Advection,
        Dx,
        Dy,
        Dz,
        FractionalLaplacian,
        Identity,
        Laplacian,
        LeftX,
        LeftY,
        LeftZ,
        RieszX,
        RieszY,
        RieszZ,
        RightX,
        RightY,
        RightZ,
    )
    from fdqmodel.operators.time import Dt, MultiTermCaputo
    from fdqmodel.results.convergence import Convergence
    from fdqmodel.results.result import Result, load
    from fdqmodel.space.lattice.method import LineDQ
    from fdqmodel.space.rbf.method import RBFDQ
    from fdqmodel.studies.cases import Case
    from fdqmodel.studies.fitting.fit import fit
    from fdqmodel.studies.fitting.outcome import Fit
    from fdqmodel.studies.sweep import sweep

__version__ = "0.1.0"

_NAMES = {
    "results.convergence": "Convergence",
    "models.discretization": "discretize",
    "errors": "FdqError FdqWarning",
    "geometry": "Ball Box Domain Ellipsoid Interval",
    "models.model": "Model",
    "operators.base": "Operator",
    "operators.conditions": "Dirichlet Flux Neumann Periodic Robin",
    "operators.delta": "Delta",
    "operators.reaction": "Reaction",
    "operators.space": "Advection Dx Dy Dz FractionalLaplacian Identity Laplacian "
    "LeftX LeftY LeftZ RieszX RieszY RieszZ RightX RightY RightZ",
    "operators.time": "Dt MultiTermCaputo",
    "results.result": "Result load",
    "space.lattice.method": "LineDQ",
    "space.rbf.method": "RBFDQ",
    "data.table": "Table",
    "studies.fitting.fit": "fit",
    "studies.fitting.outcome": "Fit",
    "studies.cases": "Case",
    "studies.sweep": "sweep",
    "models.system": "System",
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names.split()}

__all__ = [
    "RBFDQ",
    "Advection",
    "Ball",
    "Box",
    "Case",
    "Convergence",
    "Delta",
    "Dirichlet",
    "Domain",
    "Dt",
    "Dx",
    "Dy",
    "Dz",
    "Ellipsoid",
    "FdqError",
    "FdqWarning",
    "Fit",
    "Flux",
    "FractionalLaplacian",
    "Identity",
    "Interval",
    "Laplacian",
    "LeftX",
    "LeftY",
    "LeftZ",
    "LineDQ",
    "Model",
    "MultiTermCaputo",
    "Neumann",
    "Operator",
    "Periodic",
    "Reaction",
    "Result",
    "RieszX",
    "RieszY",
    "RieszZ",
    "RightX",
    "RightY",
    "RightZ",
    "Robin",
    "System",
    "Table",
    "discretize",
    "fit",
    "load",
    "sweep",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'fdqmodel' has no attribute {name!r}")
    value = globals()[name] = getattr(_import_module(f"fdqmodel.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
