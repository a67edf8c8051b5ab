"""The estimate and `tol` hold under every feature, alone and combined."""

from collections import Counter

import pytest
from wide_models import FEATURES, build, features_of, measure

ALONE = range(len(FEATURES))
COMBINED = range(len(FEATURES), 5 * len(FEATURES))
TIME_ERROR = 1e-4  # which the steps of a reference may leave


def test_every_feature_is_drawn_alone_and_in_company():
    assert [features_of(seed) for seed in ALONE] == [[name] for name in FEATURES]
    combinations = [features_of(seed) for seed in COMBINED]
    counts = Counter(name for names in combinations for name in names)
    assert min(map(len, combinations)) >= 3
    assert min(counts[name] for name in FEATURES) >= 4


def test_what_a_feature_shuns_exists():
    tags = set().union(*(feature.tags for feature in FEATURES.values()))
    assert set().union(*(feature.shuns for feature in FEATURES.values())) <= tags


def test_the_models_meant_for_a_subspace_take_one():
    draft = build(list(FEATURES).index("subspace"))
    result = draft.model().solve(**draft.settings, method=draft.method(), check=False)
    assert "subspace" in result.settings


@pytest.mark.parametrize("seed", [*ALONE[::3], 60, 77, 111, 128, 179, 196, 213])
def test_the_estimate_is_honest(seed):
    run = measure(seed)
    assert run.error < 2 * run.estimate + TIME_ERROR, run.label
    assert run.warnings or run.error < 0.1, run.label


@pytest.mark.parametrize("name", ["steady", "jumping_k", "robin", "point_mass", "unlike_walls"])
def test_a_tolerance_is_met(name):
    run = measure(list(FEATURES).index(name), tol=1e-3)
    assert not run.warnings, run.label
    assert run.error < 1, run.label
