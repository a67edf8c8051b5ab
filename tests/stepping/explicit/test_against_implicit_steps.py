"""Explicit steps beside implicit ones, on random models."""

import warnings
from itertools import count, islice

import numpy as np
import pytest
from wide_models import FEATURES, build, features_of, fields_of

from fdqmodel import Advection, FdqWarning, LineDQ
from fdqmodel.stepping.explicit import scheme
from fdqmodel.support.switches import leaving_out

# Models that take no explicit steps.
UNFIT = {"time", "method", "complex", "subspace", "low_order_riesz", "fractional_laplacian"}
UNFIT |= {"moving_edge"}


def seeds(needed, shunned, first, last):
    def fits(seed):
        tags = set().union(*(FEATURES[name].tags for name in features_of(seed)))
        return bool(tags & needed) and not tags & (UNFIT | shunned)

    return list(islice(filter(fits, count()), first, last))


def with_slow(needed, shunned):
    slow = [pytest.param(seed, marks=pytest.mark.slow) for seed in seeds(needed, shunned, 4, 20)]
    return [*seeds(needed, shunned, 0, 4), *slow]


def run(draft, *left_out, finer=1):
    method = LineDQ(spacing=1 / draft.count / finer)
    with leaving_out("estimate", "subspace", *left_out), warnings.catch_warnings():
        warnings.simplefilter("ignore", FdqWarning)
        return draft.model().solve(**draft.settings, method=method)


def gaps(result, other):
    """For each field, the largest at a kept instant or a probe, over the field's range."""
    found = []
    for field, twin in zip(fields_of(result), fields_of(other), strict=True):
        gap = np.nanmax(np.abs(field.history[1:] - twin(field.points, field.times[1:])))
        for name in field.probes.names if field.probes else ():
            curve = np.interp(field.probes.times, twin.probes.times, twin.probes[name])
            gap = max(gap, np.abs(field.probes[name] - curve)[field.probes.times > 0.01].max())
        found.append(gap / np.ptp(field.history))
    return np.array(found)


@pytest.mark.parametrize(
    "seed", with_slow({"conserving", "open_walls", "periodic"}, {"current", "unlike_walls"})
)
def test_without_a_limiter_they_keep_the_documented_accuracy(seed, monkeypatch):
    monkeypatch.setattr(scheme, "_MANY_UNKNOWNS", 0)
    monkeypatch.setattr(scheme, "_MANY_STEPS", 10**9)
    draft = build(seed)
    draft.count = min(draft.count, 40)
    result = run(draft, "subspace", "superposition")
    assert result.settings["scheme"] == "RungeKutta"
    assert gaps(result, run(draft, "explicit steps")).max() < 2e-4


@pytest.mark.parametrize(
    "seed",
    with_slow(
        {"domain", "walls", "fields", "k", "source", "reaction", "burgers", "riesz"},
        {"neumann", "robin", "level", "drift", "caputo_kind", "riemann_liouville"},
    ),
)
def test_in_a_fast_current_the_error_in_time_is_below_that_in_space(seed, monkeypatch):
    draft = build(seed)
    draft.count = min(draft.count, 40)
    draft.diffusivity = 0.02 / draft.count
    velocity = (lambda t: 0.3 + 0.1 * np.sin(4 * t), lambda x: 0.2 - 0.3 * x, 0.1)[: draft.dim]
    draft.terms.append(Advection(velocity if draft.dim > 1 else velocity[0]))
    result = run(draft)
    assert result.settings["scheme"] == "RungeKutta"
    in_space = gaps(result, run(draft, finer=4 if draft.dim == 1 else 2))
    implicit = run(draft, "explicit steps")
    monkeypatch.setattr("fdqmodel.stepping.scheme._BLURRED", 3e4)  # all but no leeway
    strict = run(draft, "explicit steps")
    for each in (result, implicit):
        assert (gaps(each, strict) < 2e-4 + 0.4 * in_space).all()
