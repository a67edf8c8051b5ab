import ast
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import fdqmodel

ROOT = Path(__file__).parents[1]
FOLDERS = {"fdqmodel": ROOT / "fdqmodel", "fdqviz": ROOT / "viz" / "fdqviz"}

# Each part may import only from the lines above its own.
LAYERS = {
    "fdqmodel": [
        "errors",
        "support",
        "data algebra",
        "operators geometry",
        "compiler",
        "space",
        "discrete",
        "results stepping",
        "solver",
        "models",
        "studies",
        "cli",
        "__init__ __main__",
    ],
    "fdqviz": ["errors", "style view", "data", "scenes", "figures", "window", "api", "__init__"],
}
LARGEST_CIRCLE = 5

MODULES = {
    ".".join(path.relative_to(folder.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for folder in FOLDERS.values()
    for path in folder.rglob("*.py")
}


@cache
def tree(module):
    return list(ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))))


def imported(module):
    """The modules that it imports anywhere, inside functions too."""
    for node in tree(module):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            for alias in node.names:
                if (name := f"{node.module}.{alias.name}") in MODULES:
                    yield name
                elif alias.name != "__version__":
                    yield node.module


def within(prefix):
    return [module for module in MODULES if f"{module}.".startswith(f"{prefix}.")]


def part_of(module):
    return [*module.split("."), "__init__"][1]


def test_only_three_modules_lie_loose():
    loose = {path.name for path in FOLDERS["fdqmodel"].glob("*.py")}
    assert loose == {"__init__.py", "__main__.py", "errors.py"}


@pytest.mark.parametrize("package", LAYERS)
def test_a_folder_imports_only_those_below_it(package):
    level = {name: k for k, line in enumerate(LAYERS[package]) for name in line.split()}
    assert set(map(part_of, within(package))) == set(level)
    wrong = [
        f"{module} imports {other}"
        for module in within(package)
        for other in set(imported(module)) & set(within(package))
        if part_of(other) != part_of(module) and level[part_of(other)] >= level[part_of(module)]
    ]
    assert wrong == []


def test_time_schemes_know_neither_spaces_nor_equations():
    reached = {part_of(name) for module in within("fdqmodel.stepping") for name in imported(module)}
    assert not reached & {"space", "compiler"}
    members = {"form", "equation", "fields", "walls", "space", "nodes"}
    wrong = [
        f"{module}: {ast.unparse(node)}"
        for module in within("fdqmodel.stepping")
        for node in tree(module)
        if isinstance(node, ast.Attribute) and node.attr in members
    ]
    assert wrong == []


def test_nothing_above_the_spaces_checks_their_types():
    spaces = within("fdqmodel.space")
    classes = {node.name for m in spaces for node in tree(m) if isinstance(node, ast.ClassDef)}
    checks = [
        (module, node.cls if isinstance(node, ast.MatchClass) else node)
        for module in set(within("fdqmodel")) - set(spaces)
        for node in tree(module)
        if isinstance(node, ast.MatchClass)
        or (
            isinstance(node, ast.Call | ast.Compare)
            and re.match(r"isinstance\(|issubclass\(|type\(", ast.unparse(node))
        )
    ]
    assert checks
    wrong = [
        f"{module}: {ast.unparse(node)}"
        for module, node in checks
        if classes & {name.id for name in ast.walk(node) if isinstance(name, ast.Name)}
    ]
    assert wrong == []


def test_no_object_copies_the_attributes_of_another():
    copying = re.compile(r"update\(vars\(|vars\([^)]*\)\.copy|\.__dict__|copy\.copy\(")
    assert [m for m in within("fdqmodel") if copying.search(MODULES[m].read_text("utf-8"))] == []


def test_no_import_circle_is_large():
    imports = [set(imported(module)) for module in MODULES]
    links = [[other in own for other in MODULES] for own in imports]
    labels = connected_components(np.array(links), connection="strong")[1]
    circles = [[m for m, own in zip(MODULES, labels, strict=True) if own == k] for k in set(labels)]
    assert [circle for circle in circles if len(circle) > LARGEST_CIRCLE] == []


def test_operators_import_no_numerics_and_the_viewer_no_solver():
    def packages(prefix):
        return {name.partition(".")[0] for module in within(prefix) for name in imported(module)}

    assert not packages("fdqmodel.operators") & {"numpy", "scipy", "shapely"}
    assert "fdqmodel" not in packages("fdqviz")


def test_reading_and_mending_know_no_domain():
    reached = {*within("fdqmodel.geometry.reading"), *within("fdqmodel.geometry.mending")}
    while further := {name for m in reached for name in imported(m) if name in MODULES} - reached:
        reached |= further
    assert "fdqmodel.geometry.domain" not in reached


def test_only_geometry_reads_the_private_members_of_a_domain():
    wrong = [
        f"{module}: {ast.unparse(node)}"
        for module in set(within("fdqmodel")) - set(within("fdqmodel.geometry"))
        for node in tree(module)
        if isinstance(node, ast.Attribute)
        and re.search(r"(domain|region)\._[a-z]\w*$", ast.unparse(node))
    ]
    assert wrong == []


def test_the_tests_mirror_the_source():
    def folders(root):
        return {path.parent.relative_to(root) for path in root.rglob("*.py")}

    source = folders(FOLDERS["fdqmodel"]) | {"viz" / each for each in folders(FOLDERS["fdqviz"])}
    assert folders(ROOT / "tests") - source == {Path("examples")}


def test_the_reference_lists_every_public_name_and_member():
    words = set(re.findall(r"\w+", (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")))
    names = {*fdqmodel.__all__}
    for name in fdqmodel.__all__:
        value = getattr(fdqmodel, name)
        if isinstance(value, type) and not issubclass(value, Exception):
            names |= {member for member in dir(value) if not member.startswith("_")}
    assert names - words == set()
