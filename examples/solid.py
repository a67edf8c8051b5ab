"""A drug that leaves a capsule, more slowly along its axis than across it."""

import trimesh

from fdqmodel import Model, MultiTermCaputo, RieszX, RieszY, RieszZ

capsule = trimesh.creation.capsule(height=2.0, radius=0.8)
equation = MultiTermCaputo([0.8]) - 0.2 * (RieszX(1.8) + RieszY(1.8)) - 0.1 * RieszZ(1.4)
model = Model(equation, capsule, initial=1, boundary=0)
solve = {"t_end": 0.5, "times": [0, 0.25]}

if __name__ == "__main__":
    result = model.solve(**solve)
    print(f"{1 - result.integral() / result.domain.measure:.1%} released")
    result.save("solid.vtu")
    result.plot(screenshot="solid.png")
