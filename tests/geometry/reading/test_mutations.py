"""A damaged file loads or gets an FdqError: no other traceback, no hang, no runaway memory.

FDQMODEL_MUTATION_SECONDS=600 goes on for that long, and FDQMODEL_MUTATION_SEED picks other mutants.
With `pytest -s` the counts are shown. They are loaded in a process of their own, which may crash.
"""

import base64
import faulthandler
import json
import os
import random
import re
import subprocess
import sys
import time
import traceback
import warnings
from collections import Counter
from itertools import count
from pathlib import Path

import numpy as np
import psutil
import pytest
import shapely
from geometry.reading import small_files as files
from geometry.reading.small_files import CORNERS, QUADS, TRIANGLES, cube, rows

from fdqmodel import Domain, FdqError, FdqWarning, Table

ROUNDS = 60
MOST_SECONDS, MOST_BYTES = 20, 500_000_000  # for one mutant
NUMBER = re.compile(rb"-?\d+(\.\d+)?")
EXTREMES = (
    b"0 -1 1 2 7 0.5 1e-9 1e-320 1e30 1e150 1e308 -1e308 1e999 nan NaN null [] 1999999".split()
)
EXTREMES += [b"%d" % 2**power for power in (31, 32, 63, 64)]


def samples():
    """By file name: the contents that are mutated, and what packs them into a file."""
    pond = shapely.box(500, 0, 509, 6) - shapely.box(504, 2, 506, 4)
    shapes = [pond, shapely.MultiPolygon([shapely.box(508, 5, 512, 8)]), shapely.Point(500, 1)]
    features = [{"type": "Feature", "geometry": shape.__geo_interface__} for shape in shapes]
    crs = {"type": "name", "properties": {"name": "EPSG:32633"}}
    facets = np.pad(CORNERS[TRIANGLES].reshape(-1, 9), ((0, 0), (3, 0))).astype("<f4")
    nodes = [
        {"mesh": 0, "children": [1], "scale": [2, 2, 2], "rotation": [0, 0.6, 0, 0.8]},
        {"mesh": 0, "matrix": [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0.5, 0.5, 0.5, 1]},
    ]
    uri = "data:application/octet-stream;base64," + base64.b64encode(files.BUFFER).decode()
    prusa = files.prusa_project(("ModelPart", cube(0, 3)), ("NegativeVolume", cube(2, 4)))
    bambu = files.bambu_project(
        ("normal_part", cube(0, 3)),
        ("negative_part", cube(1, 2)),
        build='<item objectid="1" transform="2 0 0 0 1 0 0 0 1 5 0 0"/>',
    )
    whole = {
        "commas.csv": 'Pond\nid,x [m],y [m],note\n1,0,0,"a\nb"\n2,4.5,0,\n3,4,4,c\n4,0,4,d\n',
        "semicolons.csv": "lon;lat\r\n0;0\r\n1,5;0\r\n1,5;8\r\n0;8\r\n".encode("utf-16"),
        "bare.csv": "# plot\n0 0\n4 0\n4 4\n2 1\n0 4\n",
        "a.wkt": f"SRID=32633;{pond.wkt}\n{shapely.GeometryCollection(shapes[1:]).wkt}",
        "a.geojson": json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}),
        "text.stl": files.text_stl(),
        "binary.stl": bytes(80) + b"\x0c\0\0\0" + b"".join(f.tobytes() + b"\0\0" for f in facets),
        "one.obj": files.obj().replace("f -8 -7", "f 1/1/1 \\\n2//1"),
        "three.obj": "o a\n".join(files.obj(cube(*ends)) for ends in ((0, 3), (2, 5), (6, 7))),
        "text.ply": files.ply(),
        "little.ply": files.ply("binary_little_endian"),
        "big.ply": files.ply("binary_big_endian"),
        "a.off": "OFF\n8 6 0\n" + rows("{} {} {}\n", CORNERS) + rows("4 {} {} {} {}\n", QUADS),
        "whole.glb": files.glb(files.gltf(nodes=nodes)),
        "whole.3mf": files.zipped(bambu),
        "series.table": 'Gauge\nt [s],"level"\n0,1.5\n1,#N/A\n2.5,3\n4,2e-1\n',
        "grid.table": "x;t;u\nm;s;K\n" + rows("{};{};{},5\n", CORNERS[::2, [0, 1, 0]]),
    }
    # Damage to the packed bytes seldom gets past a checksum or a length.
    inner = {
        "scene.glb": ({"": files.gltf(nodes=nodes)}, lambda own: files.glb(own[""])),
        "uri.glb": ({"": files.gltf(buffers=[{"uri": uri}])}, lambda own: files.glb(own[""], b"")),
        "prusa.3mf": (prusa, files.zipped),
        "bambu.3mf": (bambu, files.zipped),
    }
    found = {name: ({"": own}, lambda own: own[""]) for name, own in whole.items()} | inner
    return {
        name: (
            {key: own.encode() if isinstance(own, str) else own for key, own in parts.items()},
            pack,
        )
        for name, (parts, pack) in found.items()
    }


def mutated(content, rng):
    start = rng.randrange(len(content) + 1)
    end = start + rng.choice([1, 2, 4, 16, 64])
    match rng.choice(["end", "cut", "flip", "flip", "byte", "repeat", "move", "number", "number"]):
        case "end":
            return content[:start]
        case "cut":
            new = b""
        case "flip":
            end, new = (
                start + 1,
                bytes(b ^ 1 << rng.randrange(8) for b in content[start : start + 1]),
            )
        case "byte":
            end, new = start + 1, bytes([rng.choice([0, 127, 128, 255, *b'\n"#\\,-.'])])
        case "repeat":
            new = content[start:end] * rng.choice([2, 2, 3, 50, 2000])
        case "move":
            end, new = start, content[rng.randrange(len(content) + 1) :][: end - start]
        case "number":
            spans = [number.span() for number in NUMBER.finditer(content[:5000])]
            (start, end), new = rng.choice(spans or [(start, start)]), rng.choice(EXTREMES)
    return content[:start] + new + content[end:]


def load(path):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", FdqWarning)
        if path.suffix == ".table":
            Table.load(path)
        else:
            assert 0 < Domain.load(path).measure < np.inf


def load_mutants(folder, seed, seconds):
    """The mutant being loaded is in the folder, and those that fail stay there."""
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + MOST_BYTES,) * 2)
    outcomes, faults, originals = Counter(), {}, samples()
    deadline = time.monotonic() + seconds
    for turn in count():
        if turn >= ROUNDS and time.monotonic() > deadline:
            break
        for name, (parts, pack) in originals.items():
            rng, changed = random.Random(f"{seed} {turn} {name}"), dict(parts)
            for key in rng.choices(list(parts), k=rng.choice([1, 1, 1, 2, 4])):
                changed[key] = mutated(changed[key], rng)
            path = folder / f"{turn}-{name}"
            path.write_bytes(pack(changed))
            faulthandler.dump_traceback_later(MOST_SECONDS, exit=True)
            try:
                load(path)
                outcomes["loaded"] += 1
            except FdqError:
                outcomes["refused"] += 1
            except Exception as error:
                outcomes[f"{type(error).__name__} from {name}"] += 1
                place = traceback.extract_tb(error.__traceback__)[-1]
                if (kind := (type(error), place.filename, place.lineno)) not in faults:
                    faults[kind] = path
                    print(path, traceback.format_exc(-4), file=sys.stderr)
                    continue
            path.unlink()
    faulthandler.cancel_dump_traceback_later()
    print(f"{outcomes.total():,} mutants: {dict(outcomes)}")
    return len(faults)


@pytest.mark.parametrize("name", samples())
def test_the_originals_load(tmp_path, name):
    parts, pack = samples()[name]
    (tmp_path / name).write_bytes(pack(parts))
    load(tmp_path / name)


def test_mutants_load_or_are_refused(tmp_path):
    # Threads reserve memory of their own, which would count against the limit.
    single = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "1"}
    run = subprocess.run(
        [sys.executable, "-X", "faulthandler", __file__, tmp_path],
        env=os.environ | single | {"PYTHONPATH": os.pathsep.join(sys.path)},
        capture_output=True,
        text=True,
    )
    print(run.stdout)
    assert run.returncode == 0, f"See the files in {tmp_path}.\n{run.stderr}"


if __name__ == "__main__":
    seed, seconds = (os.environ.get(f"FDQMODEL_MUTATION_{key}", "0") for key in ("SEED", "SECONDS"))
    sys.exit(load_mutants(Path(sys.argv[1]), seed, float(seconds)) > 0)
