"""Axes in true coordinates, as lines and labels along the edges of a scene's box."""

from dataclasses import dataclass
from itertools import count, product

import numpy as np

from fdqviz.scenes.scene import Camera, Scene
from fdqviz.scenes.ticks import LogLabel, axis_ticks, label_ticks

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
    gap = np.full(3, np.nan)
    zoom = float(np.ptp(scene.camera.project(corners(scene))[:, :2], axis=0).max())
    board, titles = _Board(scene.camera, zoom), []
    lengths = np.linalg.norm(scene.camera.basis[:2], axis=0) * scene.box.size
    # The shortest axis has the least room, so it has the first claim on a corner.
    for axis in np.argsort(lengths, kind="stable").tolist():
        name = scene.axis_names[axis] if axis < len(scene.axis_names) else ""
        # An axis that points at the eye has no place in the picture.
        if not name or lengths[axis] < 1e-12:
            continue
        start, outward = _outer_edge(scene, axis)
        along = np.eye(3)[axis] * scene.box.size[axis]
        path += [start, start + along, gap]
        positions, title, labels = _ticks(scene, axis, name, zoom)
        facing = np.abs(scene.camera.project(outward)[:2])
        outward = outward * zoom
        forward = scene.camera.basis[:2, axis] @ scene.camera.basis[:2] * scene.box.size[axis]
        spread = _spread(positions, labels, scene.camera.project(forward)[:2] / zoom)
        for position, place, label in zip(positions, spread, labels, strict=True):
            foot, slide = start + position * along, (place - position) * forward
            distance = 1.5 * _TICK + _extent(label, facing) / 2
            anchor = foot + slide + distance * outward
            path += [foot, foot + _TICK * outward + 0.6 * slide, gap]
            # Where two axes meet both keep their numbers, as one alone could be either's.
            inward = forward * zoom / lengths[axis] * (1 if position < 0.5 else -1)
            board.put(label, anchor, outward, inward)
        depth = max(_extent(label, facing) for label in labels)
        distance = 3 * _TICK + depth + _extent(title, facing) / 2
        titles.append((title, start + along / 2 + distance * outward, outward))
    for title, anchor, outward in titles:
        board.put(title, anchor, outward)
    return Rulers(np.array(path), np.array(board.anchors), board.texts)


class _Board:
    """Texts that keep clear of each other."""

    def __init__(self, camera: Camera, zoom: float) -> None:
        self._camera, self._zoom = camera, zoom
        self.anchors: list[np.ndarray] = []
        self.texts: list[str] = []

    def _has_room(self, anchor: np.ndarray, text: str) -> bool:
        return not any(
            _overlap(self._camera.project(anchor - place)[:2] / self._zoom, text, other)
            for place, other in zip(self.anchors, self.texts, strict=True)
        )

    def put(self, text: str, anchor: np.ndarray, *ways: np.ndarray) -> None:
        """At `anchor`, or as little as need be from it along one of the `ways`."""
        places = (anchor + step * way for step in count(0, _TICK / 3) for way in ways)
        self.anchors.append(next(place for place in places if self._has_room(place, text)))
        self.texts.append(text)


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
        if len(ticks) > 1 and (span * (positions[1] - positions[0]) > room).any():
            return positions, title, labels
    return np.array([0.0, 1.0]), *_end_labels(name, low, high)


def _end_labels(name: str, low: float, high: float) -> tuple[str, list[str]]:
    if isinstance(name, LogLabel):
        return label_ticks(name, np.array([low, high]))
    # The ends are not round, and a tick close beside one earns them three figures.
    title, (first, _, last) = label_ticks(name, np.array([low, low + (high - low) / 100, high]))
    return title, [end.rstrip("0").rstrip(".") if "." in end else end for end in (first, last)]


def _spread(positions: np.ndarray, labels: list[str], edge: np.ndarray) -> np.ndarray:
    """The labels' places along an `edge` of the picture: those of a short one overhang its ends."""
    if len(labels) != 2:
        return positions
    room = _CHARACTER * [sum(map(len, labels)) / 2 + 0.6, 1.05]
    fill = float((np.abs(edge) * np.ptp(positions) / room).max())
    return positions.mean() + (positions - positions.mean()) / min(fill, 1)
