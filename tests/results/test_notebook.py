import nbclient
import nbformat

CELLS = {
    "model": """from fdqmodel import *
from concurrent.futures import ThreadPoolExecutor
def build(k): return Model(Dt() - k * Dx(2), Interval(0, 1), initial=1, boundary=0)
build(1)""",
    "result": "result = build(1).solve(0.1, times=[0.01, 0.05], nodes=65); result",
    "series": "result.plot()",
    "instant": "result.plot(t=0.05)",
    "slow": """import time
def slow(t): time.sleep(0.02); return 1
Model(Dt() - Dx(2), Interval(0, 1), source=slow, boundary=0).solve(1, 70, nodes=9, check=False);""",
    "study": "build(1).converge(0.1, 20, nodes=17, levels=3)",
    "sweep": """pool = ThreadPoolExecutor(1)
sweep(build, {"k": [1, "<b>"]}, solve={"t_end": 0.1, "times": []}, out="out", executor=pool)""",
    "fit": """def rod(k): return Model(-k * Dx(2), Interval(0, 1), source=8, boundary=0)
fit(rod, {"x": 0.5, "u": [0.49, 0.5, 0.51]}, {"k": (1, 3)}, {"nodes": 9}, executor=pool)""",
}


def test_a_real_kernel_shows_formulas_tables_bars_and_a_slider(tmp_path):
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS.values())))
    place = {"metadata": {"path": str(tmp_path)}}
    nbclient.NotebookClient(notebook, timeout=120, resources=place).execute()
    outputs = dict(zip(CELLS, (cell.outputs for cell in notebook.cells), strict=True))
    shown = {name: own[-1].get("data") for name, own in outputs.items()}
    assert r"\partial" in shown["model"]["text/latex"]
    assert "accuracy" in shown["result"]["text/html"]
    assert shown["series"]["text/html"].count("<img") == 3
    assert 'type="range"' in shown["series"]["text/html"]
    assert set(shown["instant"]) == {"image/png"}
    assert "t = " in "".join(each.get("text", "") for each in outputs["slow"])
    assert "max order</th>" in shown["study"]["text/html"]
    assert "&lt;b&gt;" in shown["sweep"]["text/html"]
    assert "95 % interval</th>" in shown["fit"]["text/html"]
