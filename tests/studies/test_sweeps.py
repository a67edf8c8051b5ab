import csv
import importlib
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from fdqmodel import Dt, FdqError, FdqWarning, Interval, Model, RieszX, load, sweep
from fdqmodel.studies.jobs import pack

SOLVE = {"t_end": 0.2, "steps": 10, "nodes": 30}


def build(alpha, height=1.0):
    return Model(
        Dt() - RieszX(alpha), Interval(0, 1), initial=lambda x: height * x * (1 - x), boundary=0
    )


def summary(folder):
    with (folder / "summary.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def assert_right(cases):
    for case in cases:
        assert case.error is None
        expected = build(**case.parameters).solve(**SOLVE).u
        np.testing.assert_allclose(load(case.path).u, expected, atol=1e-13)


def test_local_processes_survive_a_bad_case_and_a_crash(tmp_path):
    parent = os.getpid()

    def risky(alpha, height):
        assert os.getpid() != parent
        assert {pool["num_threads"] for pool in threadpool_info()} == {1}
        if (alpha, height) == (1.8, 2):
            os._exit(1)
        return build(alpha, height)

    cases = sweep(
        risky, {"alpha": np.array([1.5, 2.5, 1.8]), "height": (1, 2)}, solve=SOLVE, out=tmp_path
    )
    assert [tuple(case.parameters.values()) for case in cases][:3] == [(1.5, 1), (1.5, 2), (2.5, 1)]
    assert_right([cases[0], cases[1], cases[4]])
    assert "must lie in (0, 2]" in cases[2].error
    assert "died" in cases[5].error
    rows = summary(tmp_path)
    assert [row["status"] for row in rows] == ["done", "done", "failed", "failed", "done", "failed"]
    assert float(rows[1]["u_integral"]) == pytest.approx(
        load(tmp_path / rows[1]["file"]).integral()
    )
    assert rows[1]["alpha"] == "1.5"


def test_a_rerun_does_only_what_is_missing_damaged_or_different(tmp_path):
    def run(values, **changes):
        with ThreadPoolExecutor(2) as pool:
            return sweep(
                build, {"alpha": values}, solve=SOLVE | changes, out=tmp_path, executor=pool
            )

    kept, damaged = run([1.5, 1.6])
    stamp = kept.path.stat().st_ino, kept.path.stat().st_mtime_ns
    damaged.path.write_bytes(damaged.path.read_bytes()[:200])
    assert_right(run([1.7, 1.6, 1.5, 1.5 + 1e-12]))
    assert (kept.path.stat().st_ino, kept.path.stat().st_mtime_ns) == stamp
    assert len(list(tmp_path.glob("*.vtu"))) == len(summary(tmp_path)) == 4
    assert load(run([1.5], t_end=0.4)[0].path).times[-1] == 0.4


def test_lambdas_reach_a_standard_process_pool(tmp_path):
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        assert_right(
            sweep(
                lambda alpha: build(alpha),
                {"alpha": [1.3]},
                solve=SOLVE,
                out=tmp_path,
                executor=pool,
            )
        )


def test_warnings_and_odd_text_are_kept_as_they_are(tmp_path):
    def backwards(label):
        return Model(Dt() + 1e-6 * RieszX(1.5), Interval(0, 1), boundary=1)

    labels = ["=1+1", '../a, "b"', '../a: "b"']
    for _ in range(2):
        with (
            ThreadPoolExecutor(1) as pool,
            pytest.warns(FdqWarning, match="3 of 3 cases.*backwards"),
        ):
            cases = sweep(backwards, {"label": labels}, solve=SOLVE, out=tmp_path, executor=pool)
    assert {case.path.parent for case in cases} == {tmp_path}
    assert len({case.path for case in cases}) == 3
    assert [row["label"] for row in summary(tmp_path)] == ["'=1+1", *labels[1:]]
    assert "backwards" in summary(tmp_path)[0]["warnings"]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_dask_cluster_loses_a_worker_and_no_good_case(tmp_path, fdq):
    distributed = pytest.importorskip("distributed")
    marker = tmp_path / "one worker died"

    def fatal_once(alpha):
        if alpha == 1.4 and not marker.exists():
            marker.touch()
            os._exit(1)
        return build(alpha)

    (tmp_path / "study.py").write_text(STUDY)
    (tmp_path / "shapes_of_study.py").write_text(BESIDE)
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, silence_logs=50, **settings
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        values = {"alpha": [1.2, 1.4, 2.5, 1.6, 1.8]}
        cases = sweep(fatal_once, values, solve=SOLVE, out=tmp_path / "out", executor=client)
        outcome = fdq("sweep", "study.py", "--scheduler", cluster.scheduler_address)
    assert marker.exists()
    assert "(0, 2]" in cases.pop(2).error
    assert_right(cases)
    assert "2 of 2 cases are done" in outcome.output


BESIDE = "from fdqmodel import Interval\ndef rod(): return Interval(0, 1)\n"
STUDY = """
from fdqmodel import *
from shapes_of_study import rod
def build(alpha): return Model(Dt() - RieszX(alpha), rod(), initial=lambda x: x, boundary=0)
parameters = {"alpha": [1.5, 1.7]}
solve = {"t_end": 0.1, "nodes": 20, "check": False}
if __name__ == "__main__":
    print([case.error for case in sweep(build, parameters, solve=solve, out="sweep")])
"""


def test_a_script_and_the_command_share_their_finished_cases(tmp_path, fdq):
    (tmp_path / "study.py").write_text(STUDY)
    (tmp_path / "shapes_of_study.py").write_text(BESIDE)
    printed = subprocess.run(
        [sys.executable, "study.py"], capture_output=True, text=True, timeout=120
    )
    assert (printed.stdout, printed.stderr) == ("[None, None]\n", "")
    outcome = fdq("sweep", "study.py", "--set", "alpha=1.5,1.7,3", "--workers", 1)
    assert outcome.exit_code == 1
    assert "2 of 3 cases are done" in outcome.stdout
    assert "1 failed" in outcome.stderr
    assert len(list((tmp_path / "sweep").glob("*.vtu"))) == 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": {"alpha": 1.5}}, "list of values"),
        ({"parameters": {"alpha": []}}, "list of values"),
        ({"parameters": {"alfa": [1.5]}}, "do not fit build"),
        ({"parameters": {"alpha": range(1000), "height": range(1000)}}, "at most"),
        ({"solve": {"tend": 1}}, "unknown setting"),
        ({"solve": {"checkpoint": "c"}}, "no checkpoint"),
        ({"executor": 4}, "Executor"),
        ({"out": __file__}, "Cannot write"),
    ],
)
def test_bad_sweeps_are_refused_at_once(changes, message, tmp_path):
    with pytest.raises(FdqError, match=message):
        sweep(
            **{"build": build, "parameters": {"alpha": [1.5]}, "solve": SOLVE, "out": tmp_path}
            | changes
        )


def test_values_on_the_command_line_keep_their_types_and_times_are_kept(tmp_path, fdq):
    (tmp_path / "flags.py").write_text(
        "from fdqmodel import *\n"
        "def build(on): return Model(Dt(), Interval(0, 1), initial=2 if on else 1)\n"
    )
    flags = ["--set", "on=True", "--set", "on=false", "--t-end", 1, "--times", 0.5, "--workers", 1]
    assert fdq("sweep", "flags.py", *flags).exit_code == 0
    results = [load(tmp_path / "sweep" / row["file"]) for row in summary(tmp_path / "sweep")]
    assert [result.integral(0.5) for result in results] == pytest.approx([2, 1])


@pytest.mark.parametrize("module", ["own_study", "own_package.data"])
def test_code_beside_the_script_travels_with_it(module, tmp_path, monkeypatch):
    (tmp_path / "own_package").mkdir()
    (tmp_path / "own_package" / "__init__.py").touch()
    (tmp_path / "own_package" / "data.py").write_text("def answer(): return 42\nbuild = answer")
    (tmp_path / "own_study.py").write_text(
        "from own_package.data import answer\ndef build(): return answer()"
    )
    monkeypatch.syspath_prepend(tmp_path)
    function = importlib.import_module(module).build
    job = pack(function, function)
    for name in [name for name in sys.modules if name.startswith("own_")]:
        del sys.modules[name]
    program = "import pickle, sys; print(pickle.loads(sys.stdin.buffer.read())[0]())"
    assert subprocess.check_output([sys.executable, "-c", program], input=job).strip() == b"42"
