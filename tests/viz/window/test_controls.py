"""The window's state, with no window."""

import numpy as np
import pytest
from viz_samples import sample

from fdqviz import MODES, View, ViewError
from fdqviz.window.camera import Pose
from fdqviz.window.controls import Controls
from fdqviz.window.scene_cache import SceneCache


def series(size, count=3):
    frames = [sample(size, 6) for _ in range(count)]
    for index, frame in enumerate(frames):
        frame.point_data["u"] = frame.point_data["u"] * (index + 1)
        frame.field_data["TimeValue"] = [index / 4]
    return frames


def press(cache, *keys):
    for key in keys:
        cache.controls.press(key)
        cache.update()


def test_f_goes_round_every_field_but_the_boundary_flag():
    cache, seen = SceneCache([sample([1, 1], 6)], View()), []
    for key in "fffF":
        press(cache, key)
        seen.append(cache.scenes[0].scale.name)
    assert seen == ["exact", "error", "u", "error"]


@pytest.mark.parametrize("view", [View(compare=True), View("u,error")])
def test_side_by_side_f_changes_the_right_panel(view):
    cache = SceneCache([sample([1, 1], 6)], view)
    assert [scene.scale.name for scene in cache.scenes] == ["u", "error"]
    press(cache, "F")
    assert [scene.scale.name for scene in cache.scenes] == ["u", "exact"]


def test_keys_choose_the_mode_and_the_scale():
    controls = Controls(View(), ["u"], 1)
    for key, mode in [("M", MODES[-1]), ("m", "field"), ("3", MODES[2]), ("9", MODES[2])]:
        controls.press(key)
        assert controls.view.mode == mode
    for key in ("l", "x", "Up", "Shift_L", "space", ""):
        controls.press(key)
    assert controls.view == View(mode=MODES[2], log=True)
    assert not controls.playing


def test_a_series_starts_at_its_end_and_keeps_its_colours():
    cache = SceneCache(series([1, 1]), View())
    levels = cache.scenes[0].scale.levels
    assert cache.time == 0.5
    press(cache, "Left", "Left", "Left")
    assert cache.time == 0
    np.testing.assert_array_equal(cache.scenes[0].scale.levels, levels)


def test_play_loops_and_the_slider_stops_it():
    controls = Controls(View(), ["u"], 5, frame=4)
    controls.press("space")
    controls.advance()
    assert (controls.frame, controls.playing) == (0, True)
    controls.sliders(None)[0].move(0.7)
    assert (controls.frame, controls.playing) == (3, False)


def test_the_cut_moves_and_stays_inside():
    cache = SceneCache([sample([1, 1, 2], 6, offset=10)], View())
    press(cache, "z", "Up")
    assert cache.controls.view.cut == ("z", pytest.approx(11.05))
    assert "z = 11.05" in cache.scenes[0].title
    cache.controls.sliders(None)[0].move(1)
    press(cache, "Up")
    assert 11.99 < cache.controls.view.cut[1] < 12
    assert not cache.message


def test_a_failure_is_a_message_until_the_next_good_view():
    data = sample([1, 1], 6)
    data.point_data["exact"] = np.full(data.n_points, np.nan)
    cache = SceneCache([data], View())
    press(cache, "f")
    assert "'exact'" in cache.message
    assert cache.scenes[0].scale.name == "u"
    press(cache, "f")
    assert (cache.message, cache.scenes[0].scale.name) == ("", "error")


def test_a_frame_that_fails_to_load_is_a_message():
    class Vanishing(list):
        gone = False

        def __getitem__(self, index):
            if self.gone:
                raise OSError("the frame has gone")
            return super().__getitem__(index)

    frames = Vanishing(series([1]))
    cache = SceneCache(frames, View())
    frames.gone = True
    press(cache, "Home")
    assert "the frame has gone" in cache.message


def test_a_hopeless_first_view_raises():
    with pytest.raises(ViewError, match="no field 'v'"):
        SceneCache([sample([1], 6)], View("v"))


@pytest.mark.parametrize("size", [[1], [1, 1], [1, 1, 1]])
@pytest.mark.parametrize("bare", [False, True])
def test_no_key_trips_over_any_data(size, bare):
    frames = series(size, 2)
    for frame in frames if bare else []:
        frame.point_data.clear()
    cache = SceneCache(frames, View())
    for key in [*"mmmmflm", "x", "Down", "Left"]:
        press(cache, key)
        assert not cache.message.startswith("Cannot draw this")


def test_zooming_keeps_the_spot_under_the_pointer():
    pose = Pose.fitting(SceneCache([sample([1, 1, 1], 4)], View()).scenes, 1.4)
    place = np.array([0.2, -0.1])
    spot, height = pose.spot(place), pose.height
    pose.zoom(2, place)
    assert pose.height == height / 2
    np.testing.assert_allclose(pose.spot(place), spot)
