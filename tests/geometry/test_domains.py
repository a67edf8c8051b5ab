import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
import shapely
import trimesh

from fdqmodel.errors import FdqError
from fdqmodel.geometry import (
    Ball,
    Box,
    Domain,
    Ellipsoid,
    Interval,
    as_points,
    from_record,
    line_chords,
    on_boundary,
    piece_of,
    to_record,
)

CUBE = trimesh.creation.box()
FRAME = shapely.box(0, 0, 5, 5) - shapely.box(1, 1, 4, 4)
# A body with a cavity, and a second body loose within that.
NESTED = trimesh.util.concatenate([trimesh.creation.box([side] * 3) for side in (3, 2, 1)])
NESTED.faces[12:24] = NESTED.faces[12:24, ::-1].copy()  # a cavity faces inwards
MEASURES = [
    (Interval(-1, 0.3), 1.3),
    (Box((0, 1, 2), (1, 3, 5)), 6),
    (Ball((0.1, 0.2), 2), 4 * np.pi),
    (Ellipsoid((0, 0, 1), (1, 2, 3)), 8 * np.pi),
    (FRAME | shapely.box(2, 2, 3, 3), 17),
    (shapely.force_3d(FRAME), 16),
    (NESTED, 27 - 8 + 1),
    (trimesh.Scene([CUBE, CUBE.copy().apply_translation([2, 0, 0])]), 2),
]


@pytest.mark.parametrize(("shape", "measure"), MEASURES)
def test_measure_and_round_trips(shape, measure):
    domain = Domain.of(shape)
    assert domain.measure == pytest.approx(measure)
    header, arrays = to_record(domain)
    points = np.random.default_rng(0).uniform(*domain.bounds, (50, domain.dim))
    stored = from_record(json.loads(json.dumps(header)), arrays)
    for copy in (stored, pickle.loads(pickle.dumps(domain))):
        assert repr(copy) == repr(domain)
        assert not copy.bounds.flags.writeable
        np.testing.assert_array_equal(copy.chords(points, 0), domain.chords(points, 0))


@pytest.mark.parametrize("shape", [shape for shape, _ in MEASURES])
def test_no_points_and_no_hits(shape):
    domain = Domain.of(shape)
    assert domain.contains([]).shape == on_boundary(domain, []).shape == (0,)
    assert piece_of(domain, []).shape == line_chords(domain, 0, [])[0].shape == (0,)
    assert not domain.contains(domain.bounds[1] + 1).any()


def test_a_cavity_belongs_to_the_body_round_it():
    on_axis = [(x, 0, 0) for x in (1.5, 1.2, -1, 0.5, 0)]
    outer, within, cavity_wall, core_wall, core = piece_of(Domain.of(NESTED), on_axis)
    assert outer == within == cavity_wall != core_wall == core


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Interval(1, 1), "a < b"),
        (lambda: Interval(0, np.nan), "finite"),
        (lambda: Box((0, 1), (0, 1)), "lower < upper"),
        (lambda: Box((0, 0), (1, 1, 1)), "2 finite numbers"),
        (lambda: Ball([0], 1), "Interval"),
        (lambda: Ball((0, 0), -1), "positive"),
        (lambda: Ball((1e20, 0), 1), "nearer the origin"),
        (lambda: Ellipsoid((0, 0), (1, 0)), "positive"),
        (lambda: Domain.of([(0, 0), (1, 1)]), "not a domain"),
        (lambda: Domain.of(shapely.Polygon()), "empty"),
        (lambda: Domain.of(shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])), "0.5 0.5"),
        (lambda: Domain.of(trimesh.Scene()), "no faces"),
        (lambda: Domain.of(trimesh.Trimesh(CUBE.vertices, CUBE.faces[1:])), "not closed at 3"),
        (lambda: Domain.of(trimesh.Trimesh(np.eye(3), [[0, 1, 2], [2, 1, 0]])), "no volume"),
        (lambda: Interval(0, 1).chords(0.5, "y"), "no axis 'y'"),
        (lambda: as_points(np.zeros((2, 5)), 2), "one point a row"),
        (lambda: as_points([(0, 0), (np.inf, 0)], 2), "Point 1"),
        (lambda: from_record({"kind": "torus"}, {}), "unknown"),
    ],
)
def test_refusals_name_the_cause(build, cause):
    with pytest.raises(FdqError, match=cause):
        build()


@pytest.mark.parametrize("shape", [FRAME, CUBE])
def test_damaged_records_are_refused(shape):
    header, arrays = to_record(Domain.of(shape))
    for name, array in arrays.items():
        for damaged in (array[:-1], array * np.nan, array[:0]):
            with pytest.raises(FdqError, match="damaged"):
                from_record(header, arrays | {name: damaged})


def test_import_is_light():
    script = "import sys, fdqmodel.geometry; print({'trimesh', 'vtk', 'sympy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_a_body_that_grazes_another_is_not_a_cavity():
    pin = trimesh.creation.box(bounds=[(0.5 - 1e-6, -0.1, -0.1), (1.5, 0.1, 0.1)])
    assert Domain.of(CUBE + pin).measure == pytest.approx(1.04)
