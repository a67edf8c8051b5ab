import numpy as np
import pytest
import shapely
import trimesh
from hypothesis import given
from hypothesis import strategies as st

from fdqmodel import Ball, Box, Domain, Ellipsoid
from fdqmodel.space.lattice.lattice import build_lattice
from fdqmodel.space.volumes.clipping import components
from fdqmodel.space.volumes.cut_cells import CutCells


def cells_of(shape, *intervals):
    domain = Domain.of(shape)
    return CutCells(domain, build_lattice(domain, np.array(intervals)))


def regions(cells):
    ends = np.hstack([[each.lower, each.upper] for each in cells.openings])
    return components(cells.size, *ends)


@given(st.integers(0, 10**6), st.integers(4, 30), st.integers(4, 30))
def test_each_cell_has_the_area_and_the_pieces_that_shapely_finds(seed, across, up):
    corners = np.random.default_rng(seed).random((5, 2))
    shape = shapely.box(0, 0, 1, 1) - shapely.LineString(1.2 * corners - 0.1).buffer(0.003, 2)
    cells = cells_of(shape, across, up)
    for index in np.unique(cells.index[cells.is_cut], axis=0):
        centre, half = cells.domain.bounds[0] + index * cells.spacing, cells.spacing / 2
        pieces = shapely.get_parts(shape & shapely.box(*centre - half, *centre + half))
        areas = np.sort(shapely.area(pieces)) / cells.spacing.prod()
        own = np.sort(cells.volumes[(cells.index == index).all(axis=1)])
        assert own[own > 1e-5] == pytest.approx(areas[areas > 1e-5], abs=1e-6)


@pytest.mark.parametrize(
    ("shape", "intervals"),
    [
        (Box((0, 0, 0), (1, 2, 1)), (4, 8, 4)),
        (Box((0, 0), (1, 2)), (4.5, 7.5)),
        (Ball((5e5, 5e6), 30), (21, 21)),
        (Ellipsoid((0, 0, 0), (1e-9, 2e-9, 3e-9)), (9, 12, 15)),
        (trimesh.creation.annulus(0.5, 1, 1), (13, 13, 7)),
        (shapely.Polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]), (9, 9)),
    ],
)
def test_faces_and_walls_close_every_cell(shape, intervals):
    cells = cells_of(shape, *intervals)
    assert cells.volumes.sum() * cells.spacing.prod() == pytest.approx(
        cells.domain.measure, 1e-7, 0
    )
    for axis, faces in enumerate(cells.openings):
        below, above = (
            np.bincount(own, faces.areas, cells.size) for own in (faces.upper, faces.lower)
        )
        walls = np.bincount(cells.of_shards, cells.shards.areas[:, axis], cells.size)
        assert above + walls == pytest.approx(below, abs=1e-9)
    assert cells.domain.contains(cells.points[cells.exists]).all()


def test_a_gap_between_two_solids_divides_the_cells_that_it_crosses():
    boxes = [trimesh.creation.box((1, 1, 1)).apply_translation((x, 0, 0)) for x in (0, 1.0001)]
    turn = trimesh.transformations.rotation_matrix(0.4, (1, 2, 3))
    cells = cells_of(trimesh.util.concatenate(boxes).apply_transform(turn), 14, 10, 10)
    volumes = np.bincount(regions(cells), cells.volumes) * cells.spacing.prod()
    assert volumes[volumes > 1e-4] == pytest.approx([1, 1], rel=1e-3)
