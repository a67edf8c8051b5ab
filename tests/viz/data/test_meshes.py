import gc
from pathlib import Path

import numpy as np

import fdqviz
from fdqviz.data.meshes import mesh_of


def test_a_filtered_mesh_does_not_depend_on_the_array_it_was_made_from():
    faces = np.array([[0, 1, 2], [1, 2, 3]])
    filtered = mesh_of(np.eye(4, 3), faces).triangulate()
    gc.collect()
    faces[:] = 0
    assert filtered.regular_faces.tolist() == [[0, 1, 2], [1, 2, 3]]


def test_no_other_module_makes_a_mesh_that_borrows_its_faces():
    files = Path(fdqviz.__file__).parent.rglob("*.py")
    users = [file.name for file in files if "from_regular_" in file.read_text(encoding="utf-8")]
    assert users == ["meshes.py"]
