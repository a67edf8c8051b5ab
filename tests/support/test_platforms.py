import os
import subprocess
import sys

import pytest

from fdqmodel.support import machine

MODEL = """# Wärme
from fdqmodel import *
equation = MultiTermCaputo([0.5]) - RieszX(1.5) - Dx(2)
model = Model(equation, Interval(0, 1), source=1, boundary=0)
solve = {"t_end": 1}
print(equation, model)
"""


@pytest.mark.parametrize(("terminal", "file"), [("ascii", "utf-16"), ("cp1252", "cp1252")])
def test_old_encodings_of_a_terminal_and_of_a_model_file_serve(tmp_path, terminal, file):
    (tmp_path / "m.py").write_bytes(MODEL.encode(file))
    command = [sys.executable, "-m", "fdqmodel", "run", "m.py", "-o", "u.vtu"]
    environment = os.environ | {"PYTHONIOENCODING": terminal}
    printed = subprocess.check_output(command, cwd=tmp_path, env=environment).decode(terminal)
    assert printed.count(" - d") == 6
    assert not set(printed) & {"?", "\\"}


@pytest.mark.parametrize(
    "file",
    [
        "memory.max",
        "job/memory.max",
        "memory/memory.limit_in_bytes",
        "memory/job/7/memory.limit_in_bytes",
    ],
)
def test_the_memory_limit_of_a_container_or_a_job_counts(tmp_path, monkeypatch, file):
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / file).write_text("123000000\n")
    (tmp_path / "own").write_text("4:memory:/job/7\n")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    assert machine.memory_limit.__wrapped__() == 123_000_000


def test_a_quota_of_cores_counts(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr("loky.backend.context._cpu_count_cgroup", lambda _: 3)
    assert machine.usable_cores.__wrapped__() == 3
