import ast
import re
from pathlib import Path

import fdqmodel

ROOT = Path(__file__).parents[1]

# Each part may import only from the lines above its own.
LAYERS = [
    "errors arrays",
    "checks signatures machine progress atomic",
    "operators geometry",
    "compiler",
    "space manufactured",
    "stepping solution",
    "checkpoints files",
    "solving viewing",
    "accuracy result discretization",
    "solvable",
    "model sweeps",
    "system demos",
    "cli",
    "__init__ __main__",
]
LEVEL = {name: level for level, line in enumerate(LAYERS) for name in line.split()}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_against_the_flow():
    wrong = []
    for path in (ROOT / "fdqmodel").rglob("*.py"):
        own = path.relative_to(ROOT).parts[1].removesuffix(".py")
        for name in imported(path):
            package, _, rest = name.partition(".")
            other = rest.partition(".")[0]
            if (
                package == "fdqmodel"
                and other not in (own, "__version__")
                and LEVEL[other] >= LEVEL[own]
            ):
                wrong.append(f"{path.relative_to(ROOT)} imports {name}")
    assert wrong == []


def test_operators_import_no_numerics_and_the_viewer_no_solver():
    def packages(folder):
        return {
            name.partition(".")[0]
            for path in (ROOT / folder).rglob("*.py")
            for name in imported(path)
        }

    assert not packages("fdqmodel/operators") & {"numpy", "scipy", "shapely"}
    assert "fdqmodel" not in packages("viz")


def test_the_reference_lists_every_public_name_and_member():
    words = set(re.findall(r"\w+", (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")))
    names = {*fdqmodel.__all__}
    for name in fdqmodel.__all__:
        value = getattr(fdqmodel, name)
        if isinstance(value, type) and not issubclass(value, Exception):
            names |= {member for member in dir(value) if not member.startswith("_")}
    assert names - words == set()
