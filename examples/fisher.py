"""A Fisher front. Long jumps give it a heavy tail, so unlike a classical one it speeds up."""

import numpy as np

from fdqmodel import Dt, Interval, Model, Reaction, RieszX


def build(alpha: float) -> Model:
    equation = Dt() - 0.1 * RieszX(alpha) - Reaction(lambda u: u * (1 - u))
    return Model(equation, Interval(-100, 100), initial=lambda x: np.exp(-(x**2)), boundary=0)


model = build(1.6)
solve = {"t_end": 12.0, "nodes": 1500}

if __name__ == "__main__":
    for alpha in (2.0, 1.6):
        result = build(alpha).solve(**solve)
        widths = ", ".join(f"{result.integral(t):.1f}" for t in (6, 9, 12))
        print(f"alpha = {alpha}: the population at t = 6, 9 and 12 is {widths}")
    result.save("fisher.pvd")
    result.plot(screenshot="fisher.png")
