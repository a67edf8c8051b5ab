"""Axes in true coordinates, as lines and labels along the edges of a scene's box."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from fdqviz.scenes.scene import Scene
from fdqviz.scenes.ticks import axis_ticks, label_ticks

# Rough sizes of text in the drawing's coordinates, to keep labels apart.
_CHARACTER = np.array([0.017, 0.035])
_TICK = 0.014


@dataclass(frozen=True)
class Rulers:
    """A path broken by rows of NaN, and texts centred on `anchors`."""

    path: np.ndarray
    anchors: np.ndarray
    texts: list[str]


def rulers(scene: Scene) -> Rulers:
    path: list[np.ndarray] = []
    anchors: list[np.ndarray] = []
    texts: list[str] = []
    gap = np.full(3, np.nan)
    zoom = float(np.ptp(scene.camera.project(corners(scene))[:, :2], axis=0).max())
    for axis, name in enumerate(scene.axis_names):
        if not name or scene.box.size[axis] < 1e-12:
            continue
        start, outward = _outer_edge(scene, axis)
        along = np.eye(3)[axis] * scene.box.size[axis]
        path += [start, start + along, gap]
        positions, title, labels = _ticks(scene, axis, name, zoom)
        facing = np.abs(scene.camera.project(outward)[:2])
        outward = outward * zoom
        depth = max((_extent(label, facing) for label in labels), default=0.0)
        for position, label in zip(positions, labels, strict=True):
            foot = start + position * along
            path += [foot, foot + _TICK * outward, gap]
            anchor = foot + (1.5 * _TICK + _extent(label, facing) / 2) * outward
            # Where two axes meet, only the first labels the corner.
            if not any(
                _overlap(scene.camera.project(anchor - other)[:2] / zoom, label, text)
                for other, text in zip(anchors, texts, strict=True)
            ):
                anchors.append(anchor)
                texts.append(label)
        anchors.append(
            start + along / 2 + (3 * _TICK + depth + _extent(title, facing) / 2) * outward
        )
        texts.append(title)
    return Rulers(np.array(path), np.array(anchors), texts)


def corners(scene: Scene) -> np.ndarray:
    return np.array(list(product((0, 1), repeat=3))) * scene.box.size


def _extent(text: str, direction: np.ndarray) -> float:
    return float(_CHARACTER * [len(text), 1] @ direction)


def _overlap(separation: np.ndarray, first: str, second: str) -> bool:
    room = _CHARACTER * [(len(first) + len(second)) / 2 + 0.5, 1]
    return bool((np.abs(separation) < room).all())


def _outer_edge(scene: Scene, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """The start of the lowest or leftmost edge along `axis`, and the way out of the picture."""
    right, up, _ = scene.camera.basis
    outward = up[axis] * right - right[axis] * up
    outward /= np.linalg.norm(outward)
    if outward @ (up + 1e-3 * right) > 0:
        outward = -outward
    starts = corners(scene) * (np.arange(3) != axis)
    return starts[np.argmax(starts @ outward)], outward


def _ticks(scene: Scene, axis: int, name: str, zoom: float) -> tuple[np.ndarray, str, list[str]]:
    """As many ticks as have room for their labels, as fractions of the edge."""
    low, high = scene.box.lower[axis], scene.box.upper[axis]
    span = np.abs(scene.camera.basis[:2, axis]) * scene.box.size[axis] / zoom
    for intervals in (6, 4, 3, 2):
        ticks = axis_ticks(name, low, high, intervals)
        title, labels = label_ticks(name, ticks)
        positions = (ticks - low) / (high - low)
        room = _CHARACTER * [max(map(len, labels), default=0) + 1, 1.1]
        if len(ticks) < 2 or (span * (positions[1] - positions[0]) > room).any():
            return positions, title, labels
    return positions[-1:], title, labels[-1:]
