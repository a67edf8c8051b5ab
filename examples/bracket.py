"""Heat that soaks into a bracket from a surface held hotter at the top, in mm and seconds."""

from pathlib import Path

from fdqmodel import Domain, Model, MultiTermCaputo, RieszX, RieszY, RieszZ

bracket = Domain.load(Path(__file__).parents[1] / "assets" / "bracket.stl")
equation = MultiTermCaputo([0.8]) - 2 * (RieszX(1.8) + RieszY(1.8) + RieszZ(1.8))
model = Model(equation, bracket, initial=20, boundary=lambda z: 20 + 80 * z / 45)
solve = {"t_end": 60.0, "steps": 40}

if __name__ == "__main__":
    result = model.solve(**solve)
    print(f"The mean temperature is {result.integral() / bracket.measure:.1f} °C")
    result.save("bracket.vtu")
    result.plot(screenshot="bracket.png")
