"""Make up the map and the measurements of examples/spill.py: python assets/make_spill_data.py."""

import json
import runpy
from pathlib import Path

import numpy as np
import shapely

ROOT = Path(__file__).parents[1]
DATA = ROOT / "examples" / "spill"
WELLS = {"intake": (9.089, 47.027), "beach": (9.102, 47.028), "ferry": (9.066, 47.039)}

if __name__ == "__main__":
    lake = shapely.from_geojson((ROOT / "assets" / "lake.geojson").read_text())
    lake = shapely.transform(lake, lambda p: np.round((9, 47) + p / (75_900, 111_200), 5))
    (DATA / "lake.geojson").write_text(json.dumps(lake.__geo_interface__) + "\n")
    (DATA / "inflow.csv").write_text("t (days),inflow (kg/day)\n0,400\n2,100\n4,0\n12,0\n")
    example, days = runpy.run_path(str(ROOT / "examples" / "spill.py")), np.arange(1, 13)
    result = example["build"](1.6).solve(12, times=days, nodes=80_000)
    rows, random = ["well,lon,lat,t (days),u (kg/m2)"], np.random.default_rng(0)
    for name, (lon, lat) in WELLS.items():
        clean = result(example["lake"].project((lon, lat)), t=days).ravel()
        noisy = clean + random.normal(0, 2e-6, len(days))
        rows += [f"{name},{lon},{lat},{t},{u:.3g}" for t, u in zip(days, noisy, strict=True)]
    (DATA / "wells.csv").write_text("\n".join(rows) + "\n")
