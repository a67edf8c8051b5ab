import os
import shutil
import signal
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import checkpointed
import numpy as np
import pytest
from checkpointed import LAGOON, QUENCH, STEPS, lagoon, quench, run
from scipy.special import erfcx

from fdqmodel import (
    RBFDQ,
    Dt,
    Dx,
    FdqError,
    FdqWarning,
    Identity,
    Interval,
    Model,
    MultiTermCaputo,
    Reaction,
    RieszX,
    load,
)
from fdqmodel.space.collocation.space import Collocation
from fdqmodel.stepping.checkpoints import keeper
from fdqmodel.stepping.checkpoints.archive import read_archive

pytestmark = pytest.mark.usefixtures("unchecked")

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")
uninterrupted = cache(run)


def saved_step(path):
    return read_archive(path)[0]["step"] if path.exists() else 0


def start_and_wait_for_a_save(name, path):
    before = saved_step(path)
    child = subprocess.Popen(
        [sys.executable, checkpointed.__file__, name, path], stderr=subprocess.PIPE
    )
    deadline = time.monotonic() + 120
    while saved_step(path) == before:
        assert child.poll() is None, child.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return child


@posix_only
@pytest.mark.parametrize("scheme", ["", "controlled "])
@pytest.mark.parametrize("name", ["multigrid", "kernels", "system"])
@pytest.mark.slow
def test_a_run_killed_at_random_moments_resumes_to_the_same_answer(scheme, name, tmp_path):
    path, stops, name = tmp_path / "run.ckpt", [], scheme + name
    for delay in np.random.default_rng(len(name)).uniform(0, 0.06, 3):
        with start_and_wait_for_a_save(name, path) as child:
            time.sleep(delay)
            child.kill()
        stops.append(read_archive(path)[0]["t"])
        if stops[-1] == 1:
            break
    assert stops[0] < 1
    np.testing.assert_allclose(run(name, checkpoint=path), uninterrupted(name), rtol=0, atol=1e-12)
    assert list(tmp_path.iterdir()) == [path]


@posix_only
def test_ctrl_c_saves_and_stops(tmp_path):
    path = tmp_path / "run.ckpt"
    seen = []

    def interrupt_at_step_100(t):
        if abs(t * STEPS - 100) < 1e-9 and not seen:
            seen.append(t)
            signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run("system", interrupt_at_step_100, checkpoint=path)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert saved_step(path) == 100
    np.testing.assert_allclose(
        run("system", checkpoint=path), uninterrupted("system"), rtol=0, atol=1e-12
    )


@posix_only
def test_sigterm_saves_and_ends_the_process(tmp_path):
    program = (
        "import signal, sys, checkpointed;"
        "stop = lambda t: abs(150 * t - 22) < 1e-9 and signal.raise_signal(signal.SIGTERM);"
        "checkpointed.run('kernels', stop, checkpoint=sys.argv[1])"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, tmp_path / "c"], cwd=Path(__file__).parents[2]
    )
    assert done.returncode == -signal.SIGTERM
    assert saved_step(tmp_path / "c") == 22


def relaxation(rate=1.0, stop_at=None, **changes):
    def source(t):
        if stop_at and abs(t - stop_at) < 1e-9:
            raise KeyboardInterrupt
        return 0 * t

    data = {"source": source, "initial": 1, "boundary": lambda t: erfcx(np.sqrt(t))} | changes
    return Model(MultiTermCaputo([0.5]) + rate * Identity() - Dx(2), Interval(0, 1), **data)


SETTINGS = {"t_end": 1, "steps": 200, "nodes": 9}


@pytest.fixture
def stopped(tmp_path):
    path = tmp_path / "run.ckpt"
    with pytest.raises(KeyboardInterrupt):
        relaxation(stop_at=0.67).solve(**SETTINGS, checkpoint=path)
    assert saved_step(path) == 133
    return path


def test_only_the_remaining_steps_are_taken_and_every_tenth_is_saved(stopped, monkeypatch):
    steps, write = [], keeper.write_archive
    monkeypatch.setattr(keeper, "write_archive", lambda *a: steps.append(a[1]["step"]) or write(*a))
    for _ in range(2):
        result = relaxation().solve(**SETTINGS, checkpoint=stopped)
    assert steps == [140, 160, 180, 200]
    np.testing.assert_array_equal(result.history, relaxation().solve(**SETTINGS).history)


def test_a_slow_run_is_saved_by_the_clock(tmp_path, monkeypatch):
    steps = []
    monkeypatch.setattr(keeper, "_LONGEST_GAP", -1)
    monkeypatch.setattr(keeper, "write_archive", lambda *a: steps.append(a[1]["step"]))
    relaxation().solve(**SETTINGS, checkpoint=tmp_path / "run.ckpt")
    assert steps == list(range(1, 201))


@pytest.mark.parametrize(
    ("model", "settings", "cause"),
    [
        (relaxation(), {"steps": 400}, "time settings"),
        (relaxation(), {"times": [0.5]}, "time settings"),
        (relaxation(), {"order": 3}, "time settings"),
        (relaxation(), {"nodes": 10}, "method"),
        (relaxation(), {"nodes": None, "method": RBFDQ(9)}, "method"),
        (relaxation(rate=1 + 1e-9), {}, "coefficients"),
        (relaxation(initial=lambda x: 1 + 1e-8 * x), {}, "initial data"),
        (relaxation(boundary=1), {}, "boundary data"),
        (relaxation(source=lambda t: abs(t - 0.25) < 0.004), {}, "some past step"),
        (
            Model(MultiTermCaputo([0.5000001]) + Identity() - Dx(2), Interval(0, 1), boundary=0),
            {},
            "equation",
        ),
    ],
)
def test_a_checkpoint_of_another_run_is_refused_and_kept(
    model, settings, cause, stopped, monkeypatch
):
    before = stopped.read_bytes()
    monkeypatch.setattr(Collocation, "operators", None)
    with pytest.raises(FdqError, match=f"another run.*{cause}"):
        model.solve(**SETTINGS | settings, checkpoint=stopped)
    assert stopped.read_bytes() == before


def test_a_changed_reaction_is_noticed(tmp_path):
    def solve(power):
        model = Model(Dt() + Reaction(lambda u: u**power), Interval(0, 1), initial=1)
        model.solve(**SETTINGS, checkpoint=tmp_path / "run.ckpt")

    solve(2)
    with pytest.raises(FdqError, match="differs in the reactions"):
        solve(3)


def hot(threshold, source=100):
    cooling = Reaction(lambda u: 10 * np.maximum(u - threshold, 0))
    equation = Dt() - 0.01 * Dx(2) + cooling
    return Model(equation, Interval(0, 1), source=source, initial=20, boundary=20)


@pytest.mark.parametrize("steps", [None, 200])
@pytest.mark.parametrize("source", [100, lambda t: 100 - 150 * (t > 1)])
def test_a_reaction_that_differs_only_where_the_run_went_is_noticed(steps, source, tmp_path):
    settings = {"t_end": 2, "steps": steps, "nodes": 17, "checkpoint": tmp_path / "c"}
    first = hot(60, source).solve(**settings)
    with pytest.raises(FdqError, match="differs in the reactions"):
        hot(100, source).solve(**settings)
    np.testing.assert_array_equal(hot(60, source).solve(**settings).u, first.u)


def test_a_default_call_resumes_its_format_1_checkpoint_with_equal_steps(tmp_path):
    """The file is from hot(60).solve(2, nodes=17), stopped at step 120."""
    path = Path(shutil.copy(Path(__file__).parent / "version_1" / "default.ckpt", tmp_path))
    assert saved_step(path) == 120
    with pytest.raises(FdqError, match="differs in the reactions"):
        hot(100).solve(2, nodes=17, checkpoint=path)
    for _ in range(2):  # the second time, from the file that the first wrote
        result = hot(60).solve(2, nodes=17, checkpoint=path)
        assert result.settings["steps"] == 200
        np.testing.assert_allclose(result.history, hot(60).solve(2, 200, nodes=17).history)


@pytest.mark.parametrize(
    ("source", "settings", "cause"),
    [
        (lambda t: 1.0 * (t < 0.2601), {}, "jumps of the data"),
        (lambda t: (t < 0.26) + np.exp(-(((t - 0.5) / 1e-3) ** 2)), {}, "some past step"),
        (lambda t: 1.0 * (t < 0.26), {"probes": [0.5]}, "probes"),
        (lambda t: 1.0 * (t < 0.26), {"steps": 200}, "time settings"),
    ],
)
def test_a_controlled_run_is_told_from_another(source, settings, cause, tmp_path):
    def solve(source, **settings):
        model = Model(Dt() - Dx(2), Interval(0, 1), source=source, boundary=0)
        model.solve(1, nodes=9, checkpoint=tmp_path / "c", **settings)

    solve(lambda t: 1.0 * (t < 0.26))
    with pytest.raises(FdqError, match=f"another run.*{cause}"):
        solve(source, **settings)


def test_a_run_that_blows_up_keeps_its_checkpoint(tmp_path):
    model = Model(Dt() - Reaction(lambda u: u**2), Interval(0, 1), initial=1)
    with pytest.raises(FdqError, match="blows up"):
        model.solve(2, nodes=3, checkpoint=tmp_path / "c")
    assert read_archive(tmp_path / "c")[0]["t"] == pytest.approx(1, abs=1e-4)


def test_a_damaged_checkpoint_is_refused_and_kept(stopped):
    whole = stopped.read_bytes()
    flipped = [
        whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in (300, len(whole) // 2)
    ]
    np.savez(stopped.with_suffix(".npz"), fdqmodel_checkpoint=np.array([print], dtype=object))
    for contents in [
        b"",
        b"my notes",
        whole[:-40],
        *flipped,
        stopped.with_suffix(".npz").read_bytes(),
    ]:
        stopped.write_bytes(contents)
        with pytest.raises(FdqError, match="damaged, or is not a checkpoint"):
            relaxation().solve(**SETTINGS, checkpoint=stopped)
        assert stopped.read_bytes() == contents


def test_a_checkpoint_of_format_version_1_resumes(tmp_path):
    path = shutil.copy(Path(__file__).parent / "version_1" / "run.ckpt", tmp_path)
    assert saved_step(Path(path)) == 133
    np.testing.assert_allclose(
        relaxation().solve(**SETTINGS, checkpoint=path).u, erfcx(1), atol=2e-6
    )


def remembering():
    equation = MultiTermCaputo([0.5, 1.5]) - Dx(2) + Reaction(lambda u: u**3)
    return Model(
        equation, Interval(0, 1), source=lambda t: 9.0 * (t < 0.3), initial_rate=0, boundary=0
    )


@pytest.mark.parametrize(("name", "steps"), [("controlled", None), ("equal", 100)])
def test_a_checkpoint_of_format_version_2_resumes(name, steps, tmp_path):
    path = Path(shutil.copy(Path(__file__).parent / "version_2" / f"{name}.ckpt", tmp_path))
    assert 0.3 < read_archive(path)[0]["t"] < 0.7
    settings = {"t_end": 1, "steps": steps, "times": [0.2], "nodes": 7, "probes": [0.5]}
    resumed, whole = (remembering().solve(**settings, checkpoint=own) for own in (path, None))
    np.testing.assert_allclose(resumed.history, whole.history, atol=1e-5)
    assert resumed.probes[0].max() == pytest.approx(whole.probes[0].max(), abs=1e-4)


@pytest.mark.parametrize("steps", [None, 40])
def test_a_system_of_format_version_2_goes_on_with_all_its_fields_on_cells(steps, tmp_path):
    """The values are those that the release of that format gave at t = 1, x = 0.25."""
    name = "system_equal.ckpt" if steps else "system.ckpt"
    path = Path(shutil.copy(Path(__file__).parent / "version_2" / name, tmp_path))
    assert 0.3 < read_archive(path)[0]["t"] < 0.7
    released = (
        [0.16692659, 0.126790901, 0.158310888] if steps else [0.166920154, 0.12679811, 0.164356593]
    )
    for _ in range(2):  # the second time, from the file that the first wrote
        result = lagoon().solve(**LAGOON, steps=steps, checkpoint=path)
        assert set(result.settings["spaces"].values()) == {"finite volumes"}
        assert [result[name](0.25)[0] for name in "abc"] == pytest.approx(released, rel=1e-6)


def test_a_run_that_a_subspace_held_in_format_version_2_is_given_back(tmp_path):
    path = Path(shutil.copy(Path(__file__).parent / "version_2" / "subspace.ckpt", tmp_path))
    saved = read_archive(path)[1]
    result = quench().solve(**QUENCH, checkpoint=path)
    np.testing.assert_array_equal(result.history, saved["frames"][0])
    assert result.settings["subspace"] == saved["subspace"]


@pytest.mark.parametrize(("name", "steps"), [("controlled", None), ("equal", 40)])
def test_a_checkpoint_of_format_version_3_resumes_in_its_second_group(name, steps, tmp_path):
    path = Path(shutil.copy(Path(__file__).parent / "version_3" / f"{name}.ckpt", tmp_path))
    header = read_archive(path)[0]
    assert header["t"] == 1
    assert 0.3 < header["further"][0]["t"] < 0.7
    resumed, whole = (lagoon().solve(**LAGOON, steps=steps, checkpoint=c) for c in (path, None))
    for field in "abc":
        np.testing.assert_allclose(resumed[field].history, whole[field].history, atol=1e-6)


@pytest.mark.parametrize("saves", [4, 10, 14])
def test_uncoupled_groups_resume_from_any_save(saves, tmp_path, monkeypatch):
    written = []
    write = keeper.write_archive

    def stopping(*arguments):
        written.append(write(*arguments))
        if len(written) == saves:
            raise KeyboardInterrupt

    monkeypatch.setattr(keeper, "write_archive", stopping)
    with pytest.raises(KeyboardInterrupt):
        lagoon().solve(**LAGOON, steps=40, checkpoint=tmp_path / "c")
    resumed = lagoon().solve(**LAGOON, steps=40, checkpoint=tmp_path / "c")
    whole = lagoon().solve(**LAGOON, steps=40)
    for field in "abc":
        np.testing.assert_allclose(resumed[field].history, whole[field].history, atol=1e-12)
        np.testing.assert_allclose(resumed[field].probes[0], whole[field].probes[0], atol=1e-12)


@pytest.fixture
def full_disk():
    """Every write fails after 500 bytes."""
    import resource

    def fill():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    yield fill, lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@posix_only
def test_a_full_disk_leaves_every_earlier_file_whole(stopped, full_disk):
    result, folder = relaxation().solve(**SETTINGS), stopped.parent
    names = ["r.vtu", "r.pvd", "r.csv"]
    for name in names:
        result.save(folder / name)
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    fill, free = full_disk
    larger = relaxation().solve(1, 200, nodes=50)
    fill()
    try:
        with pytest.warns(FdqWarning, match="checkpoint is not up to date"):
            resumed = relaxation().solve(**SETTINGS, checkpoint=stopped)
        for name in names:
            with pytest.raises(FdqError, match="Cannot write"):
                larger.save(folder / name)
    finally:
        free()
    np.testing.assert_array_equal(resumed.u, result.u)
    assert {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()} == before


@pytest.mark.skipif(
    not Path("/proc/self").exists(), reason="needs a folder that even root cannot write"
)
@pytest.mark.parametrize("flags", [["-o", "/proc/r.vtu"], ["--checkpoint", "/proc/run.ckpt"]])
def test_a_read_only_folder_is_reported_before_the_solve(flags, fdq, monkeypatch):
    monkeypatch.setattr(Collocation, "operators", None)
    outcome = fdq("demo", *flags)
    assert outcome.exit_code == 1
    assert "Cannot write /proc/" in outcome.stderr


def test_the_command_line_resumes(fdq):
    for output in ("a.vtu", "b.vtu"):
        assert fdq("demo", "rod", "--checkpoint", "run.ckpt", "-o", output).exit_code == 0
    np.testing.assert_array_equal(load("a.vtu").u, load("b.vtu").u)
    assert "another run" in fdq("demo", "rod", "--checkpoint", "run.ckpt", "--steps", 50).stderr


@pytest.mark.parametrize(
    ("equation", "settings"), [(RieszX(1.5), {}), (Dt(), {"t_end": 1, "tol": 1e-3})]
)
def test_what_cannot_be_resumed_is_refused(equation, settings, tmp_path):
    with pytest.raises(FdqError, match="one run in time"):
        Model(equation, Interval(0, 1), boundary=0).solve(**settings, checkpoint=tmp_path / "c")
