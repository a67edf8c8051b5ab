"""The order and the dispersion of an aquifer, from a breakthrough curve that is made up here."""

import numpy as np

from fdqmodel import Dirichlet, Dx, Interval, Model, MultiTermCaputo, Neumann, Table, fit

inflow = Table([1, 0], t=[0, 2], between="previous", outside=0)
walls = [Dirichlet(inflow, where=lambda x: x < 1), Neumann(0)]


def build(theta: float, D: float) -> Model:
    return Model(MultiTermCaputo([theta]) + Dx() - D * Dx(2), Interval(0, 4), boundary=walls)


parameters = {"theta": (0.3, 1), "D": (0.005, 1)}

if __name__ == "__main__":
    days = np.geomspace(0.4, 40, 40)
    clean = build(0.8, 0.05).solve(40, times=days)(1.0, t=days).ravel()
    measured = clean * np.exp(np.random.default_rng(0).normal(0, 0.05, len(days)))
    found = fit(build, {"x": 1, "t": days, "u": measured}, parameters, scale="log")
    print(found)
    found.save("fit_curve.png")
