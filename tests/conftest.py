import pytest
from click.testing import CliRunner
from hypothesis import settings

from fdqmodel.cli import main
from fdqmodel.support.switches import leaving_out

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture
def fdq(tmp_path, monkeypatch):
    """Runs the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


@pytest.fixture(scope="module")
def unchecked():
    """For modules that measure errors themselves, on runs that are coarse on purpose."""
    with leaving_out("estimate"):
        yield
