"""Time-space fractional PDEs on real geometry, by differential quadrature."""

from fdqmodel.errors import FdqError, FdqWarning

__all__ = ["FdqError", "FdqWarning"]
