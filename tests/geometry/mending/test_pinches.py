"""Bodies that touch themselves along an edge, as voxel models often do."""

import numpy as np
import pytest
import trimesh

from fdqmodel import Domain
from fdqmodel.geometry.mending.stitching import split_pinches

LOWER, UPPER = np.array([1.5, 0.25, 0.25]), np.array([3, 0.75, 0.75])
PINCHED = np.ones((2, 2, 3), dtype=bool)
PINCHED[0, 1, 1] = PINCHED[1, 0, 1] = False
GRIDS = [PINCHED, *(np.random.default_rng(0).random((12, 3, 3, 3)) < 0.7)]


def voxels(grid):
    padded, squares = np.pad(grid, 1), []
    for cell in np.argwhere(grid):
        for axis, side in np.ndindex(3, 2):
            normal, u, v = np.roll(np.eye(3, dtype=int), -axis, axis=0)
            if not padded[tuple(cell + 1 + (2 * side - 1) * normal)]:
                squares.append((cell + side * normal + [0 * u, u, u + v, v])[:: 2 * side - 1])
    vertices, corners = np.unique(np.concatenate(squares), axis=0, return_inverse=True)
    faces = corners.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    return trimesh.Trimesh(vertices, faces, process=False)


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("angle", [0, 0.7])
def test_a_pinched_body_is_united_exactly(grid, angle):
    cells = np.argwhere(grid)
    shared = (np.minimum(cells + 1, UPPER) - np.maximum(cells, LOWER)).clip(0).prod(axis=1).sum()
    scene = trimesh.Scene([voxels(grid), trimesh.creation.box(bounds=[LOWER, UPPER])])
    scene.apply_transform(trimesh.transformations.rotation_matrix(angle, [1, 2, 3]))
    assert Domain.of(scene).measure == pytest.approx(grid.sum() + 0.375 - shared)


@pytest.mark.parametrize("grid", GRIDS)
def test_splitting_leaves_two_faces_at_each_edge(grid):
    mesh = voxels(grid)
    halved, faces = split_pinches(np.array(mesh.vertices), np.array(mesh.faces))
    vertices = np.vstack([mesh.vertices, mesh.vertices[halved].mean(axis=1)])
    split = trimesh.Trimesh(vertices, faces, process=False)
    assert split.is_volume
    assert (split.volume, split.area) == pytest.approx((grid.sum(), mesh.area))
