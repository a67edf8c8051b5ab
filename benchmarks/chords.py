"""Chords of 10,000 to 1,000,000 points in a ring of 100,000 faces."""

from functools import partial

import numpy as np
import trimesh
from timing import peak_memory, timed

from fdqmodel import Domain

COUNTS = [10_000, 100_000, 1_000_000]
MAJOR, MINOR = 1.0, 0.4


def points_in_ring(count: int) -> np.ndarray:
    depth, around, along = np.random.default_rng(0).random((3, count))
    section = 0.99 * MINOR * np.sqrt(depth) * np.exp(2j * np.pi * around)
    plan = (MAJOR + section.real) * np.exp(2j * np.pi * along)
    return np.column_stack([plan.real, plan.imag, section.imag])


def main() -> None:
    mesh = trimesh.creation.torus(MAJOR, MINOR, major_sections=250, minor_sections=200)
    seconds, domain = timed(partial(Domain.of, mesh))
    print(f"{len(mesh.faces):,} faces, prepared in {seconds:.2f} s")
    previous = None
    for count in COUNTS:
        points = points_in_ring(count)
        work = partial(domain.chords, points, "x")
        seconds, (_, hi) = timed(work, 2)
        # Every chord must end on the true torus, up to the faceting.
        error = np.abs(np.hypot(np.hypot(hi, points[:, 1]) - MAJOR, points[:, 2]) - MINOR).max()
        ratio = f", {seconds / previous:.1f} times the last" if previous else ""
        megabytes = peak_memory(work) / 1e6
        print(f"{count:>9,} points  {seconds:.2f} s, {megabytes:.0f} MB, error {error:.0e}{ratio}")
        previous = seconds
