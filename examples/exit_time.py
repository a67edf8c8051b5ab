"""The mean time, in days, that a Lévy flight takes to land outside a lake with islands."""

from pathlib import Path

from fdqmodel import Domain, FractionalLaplacian, Model

lake = Domain.load(Path(__file__).parents[1] / "assets" / "lake.geojson")
model = Model(-2000 * FractionalLaplacian(1.5), lake, source=1, boundary=0)
solve = {}

if __name__ == "__main__":
    result = model.solve(**solve)
    print(f"From the best start it takes {result.u.max():.1f} days")
    result.plot(screenshot="exit_time.png")
