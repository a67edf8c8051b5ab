"""How far solve(tol=...) and RBFDQ's guard can be trusted."""

import warnings
from functools import partial

import numpy as np
from timing import timed

from fdqmodel import FdqWarning

SCANNED = 900


def tolerances() -> None:
    from tolerance_problems import problems

    print(f"{'problem':18}{'tol':>8}{'error':>10}{'estimate':>10}{'nodes':>9}{'steps':>7}{'s':>7}")
    ratios = []
    for name, (model, settings) in problems().items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", FdqWarning)
            seconds, result = timed(partial(model.solve, **settings))
        error, tol = result.errors().max, settings["tol"]
        verdict = "warned" if caught else "" if error <= tol else "WRONG WITHOUT A WARNING"
        ratios.append(result.error_estimate / error)
        print(
            f"{name:18}{tol:8.0e}{error:10.1e}{result.error_estimate:10.1e}{len(result.u):9}"
            f"{result.settings.get('steps', 0):7}{seconds:7.1f}  {verdict}"
        )
    print(
        "estimate over error: least {:.1f}, median {:.1f}, most {:.1f}".format(
            *np.percentile(ratios, [0, 50, 100])
        )
    )


def guard() -> None:
    from kernel_scan import BADLY_WRONG, trial

    errors, warned = np.array(
        [(error, bool(said)) for _, error, said in map(trial, range(SCANNED))]
    ).T
    for name, chosen in (("badly wrong", errors > BADLY_WRONG), ("within 5 %", errors < 0.05)):
        count, warnings_given = chosen.sum(), warned[chosen].sum()
        print(f"{count} of {SCANNED} random RBFDQ runs are {name}; {warnings_given:.0f} warn")


def main() -> None:
    tolerances()
    guard()
