"""What a sweep keeps, what it solves anew, and what it can send to its workers."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from fdqmodel import Dx, FdqWarning, Interval, Model, load, sweep
from fdqmodel.studies.fingerprint import Fingerprint
from fdqmodel.studies.jobs import pack
from fdqmodel.studies.workers import executor_of

SCRIPT = """import functools, sys
from concurrent.futures import ThreadPoolExecutor
from fdqmodel import *
HEIGHT = 1
@functools.cache
def factor(n): return 1 if n < 2 else factor(n - 1)
class Build:
    def __call__(self, k, tags):
        from helpers.rod import gain
        source = lambda x: HEIGHT * factor(3) * gain() * Table.load("source.csv")(x)
        return Model(-k * Dx(2), Interval(0, 1), source=source, boundary=0)
build, parameters = Build(), {"k": [1], "tags": [{"sand", "clay", "silt", "peat"}]}
"""
WORKER = """import sys
from fdqmodel.studies.jobs import unpack
print(unpack(sys.stdin.buffer.read())(1, {}).solve(nodes=9).u.max().round(6))
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "helpers").mkdir()
    files = {"study.py": SCRIPT, "helpers/__init__.py": "", "source.csv": "x,f\n0,8\n1,8"}
    for name, text in (files | {"helpers/rod.py": "def gain(): return 1"}).items():
        Path(name).write_text(text)
    yield
    forget_helpers()


def forget_helpers():
    for name in ("helpers", "helpers.rod"):
        sys.modules.pop(name, None)


def script():
    forget_helpers()
    names = {"__name__": "script"}
    exec(compile(Path("study.py").read_text(), os.path.abspath("study.py"), "exec"), names)
    return names


def swept(build, parameters, out="out"):
    with ThreadPoolExecutor(1) as executor:
        (case,) = sweep(build, parameters, solve={"nodes": 9}, out=out, executor=executor)
    assert case.error is None
    return load(case.path).u.max(), case.path.stat().st_mtime_ns


def rod(k):
    return Model(-k * Dx(2), Interval(0, 1), source=8, boundary=0)


@pytest.mark.parametrize(
    ("file", "old", "new", "peak"),
    [
        ("study.py", "HEIGHT = 1", "# a comment\n\nHEIGHT = 1", 1),
        ("study.py", "HEIGHT = 1", "HEIGHT = 2", 2),
        ("study.py", "return 1 if", "return 3 if", 3),
        ("study.py", "-k *", "-k / 4 *", 4),
        ("helpers/rod.py", "1", "5", 5),
        ("source.csv", "8", "48", 6),
    ],
)
def test_an_edit_is_solved_anew_only_if_it_changes_the_model(study, file, old, new, peak):
    before = swept(*map(script().get, ("build", "parameters")))
    Path(file).write_text(Path(file).read_text().replace(old, new))
    after = swept(*map(script().get, ("build", "parameters")))
    assert after[0] == pytest.approx(peak)
    assert (after == before) == (peak == 1)


def test_a_cache_a_callable_and_a_late_import_reach_a_worker_that_lacks_them(study):
    build = script()["build"]
    job = pack(build, build, Fingerprint(build).imports)
    shutil.rmtree("helpers")
    assert subprocess.check_output([sys.executable, "-c", WORKER], input=job).strip() == b"1.0"


def test_a_set_names_the_same_file_in_every_process():
    program = "from fdqmodel.studies.cases import *; print(file_name({'a': set('abcdef')}, {}, ''))"
    names = {
        subprocess.check_output(
            [sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(names) == 1


def test_a_folder_of_the_first_release_is_kept_if_its_equation_matches(tmp_path):
    out = shutil.copytree(Path(__file__).parent / "version_1", tmp_path / "out")
    (file,) = out.glob("*.vtu")
    with pytest.warns(FdqWarning, match="did not record build"):
        assert swept(rod, {"k": [2]}, out) == (pytest.approx(0.5), file.stat().st_mtime_ns)
    assert swept(lambda k: rod(2 * k), {"k": [2]}, out)[0] == pytest.approx(0.25)


def test_a_locked_summary_stops_nothing(tmp_path, monkeypatch):
    replace = Path.replace

    def locked(self, target):
        if target.name == "summary.csv":
            raise PermissionError(13, "in use by another process")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", locked)
    monkeypatch.setattr("fdqmodel.studies.sweep._SUMMARY_GAP", 0)
    with pytest.warns(FdqWarning, match="summary.csv is not up to date"):
        assert swept(rod, {"k": [2]}, tmp_path)[0] == pytest.approx(0.5)


def test_a_cluster_without_workers_says_so():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster,
        distributed.Client(cluster) as client,
        pytest.warns(FdqWarning, match="no workers"),
        executor_of(client, 1),
    ):
        pass


@pytest.mark.parametrize("name", ["source.txt", "source.dat", "source.TSV"])
def test_a_table_is_watched_under_its_usual_suffixes(study, name):
    Path("study.py").write_text(SCRIPT.replace("source.csv", name))
    for height in (1, 2):
        Path(name).write_text(f"x\tf\n0\t{8 * height}\n1\t{8 * height}")
        assert swept(*map(script().get, ("build", "parameters")))[0] == pytest.approx(height)


def test_a_log_that_build_writes_is_no_edit(study):
    def build(k):
        with open("calls.txt", "a") as log:
            log.write(f"{k}\n")
        return rod(k)

    assert swept(build, {"k": [1]}) == swept(build, {"k": [1]})
