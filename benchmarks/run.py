"""Run every benchmark, or the named ones: python benchmarks/run.py [NAME ...]."""

import sys
from importlib import import_module

import timing  # noqa: F401 (it puts the examples and the references on the path)

NAMES = [
    "peers",
    "reactions",
    "records",
    "currents",
    "storage_fit",
    "hard_runs",
    "whole_runs",
    "scale",
    "walls",
    "isotropic",
    "steps",
    "estimates",
    "fits",
    "orders",
    "trust",
    "paper_example",
    "chords",
    "sweeping",
]

if __name__ == "__main__":
    wanted = sys.argv[1:] or NAMES
    if not set(wanted) <= set(NAMES):
        sys.exit(f"The benchmarks are {', '.join(NAMES)}.")
    for name in wanted:
        benchmark = import_module(name)
        print(f"\n== {name}: {benchmark.__doc__.splitlines()[0]}", flush=True)
        benchmark.main()
