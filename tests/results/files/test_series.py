import csv
import shutil

import numpy as np
import pytest
import pyvista as pv

from fdqmodel import RBFDQ, Dt, FdqError, Interval, Model, RieszX, load
from fdqmodel.results.files import series


def solved(times, height=1):
    model = Model(Dt() - RieszX(1.5), Interval(0, 1), exact=lambda x, t: height * np.cos(x + t))
    return model.solve(1, 30, times=times, method=RBFDQ(20))


def tree(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", ["r", "a b & <c> 'd' \"e\"", "Müller 湖", "100%d"])
def test_a_series_comes_back_whole_after_a_move(name, tmp_path):
    result = solved([0, 1 / 3, 0.5])
    result.save(tmp_path / "here" / f"{name}.pvd")
    shutil.move(tmp_path / "here", tmp_path / "there")
    again = load(tmp_path / "there" / f"{name}.pvd")
    np.testing.assert_array_equal(again.times, result.times)
    np.testing.assert_array_equal(again.history, result.history)
    np.testing.assert_array_equal(again.to_pyvista(0.5)["error"], result.to_pyvista(0.5)["error"])


def test_saving_again_removes_the_old_frames_and_nothing_else(tmp_path):
    solved([0, 0.2, 0.4]).save(tmp_path / "r.pvd")
    (tmp_path / "r_frames" / "notes.vtu").write_text("mine")
    shutil.copy(tmp_path / "r.pvd", tmp_path / "copy.pvd")
    solved([0.5]).save(tmp_path / "copy.pvd")
    assert len(load(tmp_path / "r.pvd").times) == 4
    solved([0.5], height=2).save(tmp_path / "r.pvd")
    assert list(load(tmp_path / "r.pvd").times) == [0.5, 1]
    assert len(list((tmp_path / "r_frames").iterdir())) == 3


@pytest.mark.parametrize("failure", [FdqError("disk full"), KeyboardInterrupt()])
def test_a_save_that_stops_halfway_changes_nothing(failure, tmp_path, monkeypatch):
    solved([0, 0.5]).save(tmp_path / "r.pvd")
    before, write = tree(tmp_path), series.write_grid

    def failing(grid, path):
        if path.name.endswith("2.vtu"):
            raise failure
        write(grid, path)

    monkeypatch.setattr(series, "write_grid", failing)
    with pytest.raises(type(failure)):
        solved([0, 0.5], height=2).save(tmp_path / "r.pvd")
    assert tree(tmp_path) == before


def test_missing_and_mixed_frames_are_refused(tmp_path):
    solved([0.5]).save(tmp_path / "r.pvd")
    first = min((tmp_path / "r_frames").iterdir())
    Model(Dt() - RieszX(1.2), Interval(0, 1), exact=1).solve(1, method=RBFDQ(20)).save(first)
    with pytest.raises(FdqError, match="different results"):
        load(tmp_path / "r.pvd")
    first.unlink()
    with pytest.raises(FdqError, match="missing"):
        load(tmp_path / "r.pvd")


def test_csv_holds_every_digit(tmp_path):
    result = solved([])
    result.save(tmp_path / "r.csv")
    header, *rows = csv.reader((tmp_path / "r.csv").read_text().splitlines())
    assert header == ["x", "u", "exact", "error", "is_boundary"]
    columns = np.array(rows, dtype=float).T
    np.testing.assert_array_equal(
        columns[[0, 1, 4]], [*result.points.T, result.u, result.is_boundary]
    )


def corrupt(text):
    start = text.index(b"==", text.index(b'Name="u"')) + 20
    return text[:start] + b"A" * 40 + text[start + 40 :]


@pytest.mark.parametrize(
    ("suffix", "damage", "message"),
    [
        (".vtu", lambda text: b"", "empty"),
        (".vtu", lambda text: text[: len(text) // 2], "truncated"),
        (".vtu", lambda text: b"\x89PNG\r\n", "not a VTK"),
        (".vtu", corrupt, "damaged"),
        (".vtu", lambda text: text.replace(b'Name="u"', b'Name="w"'), "damaged"),
        (".pvd", lambda text: b"", "empty"),
        (".pvd", lambda text: text[:-30], "truncated"),
        (".pvd", lambda text: b"<html/>", "no frames"),
    ],
)
def test_damaged_files_are_refused_quietly(suffix, damage, message, tmp_path, capfd):
    path = tmp_path / f"r{suffix}"
    solved([]).save(path)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(FdqError, match=message):
        load(path)
    assert capfd.readouterr().err == ""


def test_foreign_and_future_files_are_refused(tmp_path):
    pv.Sphere().cast_to_unstructured_grid().save(tmp_path / "foreign.vtu")
    with pytest.raises(FdqError, match="not saved by fdqmodel"):
        load(tmp_path / "foreign.vtu")
    grid = solved([]).to_pyvista()
    grid.field_data["fdqmodel"] = np.frombuffer(b'{"format_version": 99}', np.uint8).copy()
    grid.save(tmp_path / "future.vtu")
    with pytest.raises(FdqError, match="Upgrade"):
        load(tmp_path / "future.vtu")
