import runpy
from importlib import import_module

import pytest
from tables import Row

REPRODUCED = {"tab2": 4, "tab2b": 12, "tabq1": 8, "tab3": 8, "tab4": 32, "tab5": 4}
# The paper does not publish these tables' nodes, so our default must beat their finest rows.
FINEST = {"tab50": 199, "tab6": 153, "tab7": 413, "tab9": 214, "tab8": 337}
TABLES = {
    1: ["tab2", "tab2b"],
    2: ["tabq1"],
    3: ["tab3", "tab4"],
    4: ["tab5", "tab50"],
    5: ["tab6"],
    6: ["tab7"],
    7: ["tab9"],
    8: ["tab8"],
}


@pytest.mark.parametrize("number", TABLES)
@pytest.mark.slow
def test_the_papers_tables(number):
    rows = import_module(f"example_6_{number}").compare()
    for table in TABLES[number]:
        own = [row for row in rows if row.table == table]
        if table in REPRODUCED:
            assert len(own) == REPRODUCED[table]
            assert [row.ours for row in own] == pytest.approx([row.paper for row in own], rel=1e-3)
        else:
            finest = [row for row in own if row.case == f"phs, {FINEST[table]} nodes"]
            assert len(finest) == 2
            assert all(row.ours <= row.paper for row in finest)


def test_one_command_prints_the_tables(monkeypatch, capsys):
    for number in TABLES:
        row = Row(f"table{number}", "a case", "rms", paper=2e-3, ours=1e-3)
        monkeypatch.setattr(f"example_6_{number}.compare", lambda row=row: [row])
    runpy.run_module("all_tables", run_name="__main__")
    assert capsys.readouterr().out.count("2.0000e-03  1.0000e-03         0.5") == 8
