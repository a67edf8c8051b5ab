"""Programs written against a release keep working. Entries of the record are never removed."""

import json
from pathlib import Path

import interface
import pytest

RELEASED = json.loads((Path(__file__).parent / "released.json").read_text(encoding="utf-8"))
CURRENT = interface.names() | interface.commands()


def narrowed_parameters(old, new):
    for name, (place, default, by_name) in old.items():
        if name not in new:
            yield f"{name} is lost"
        elif place not in (None, new[name][0]) or by_name > new[name][2]:
            yield f"{name} has moved"
        # None leaves the choice to us, which a release may come to make better.
        elif default is not None and new[name][1] not in (default, "None"):
            yield f"{name} has another default"
    for name, (_, default, _) in new.items():
        if name not in old and default is None:
            yield f"{name} is newly required"


def narrowed_flag(old, new):
    yield from (f"its {key} has changed" for key in ("type", "default") if old[key] != new[key])
    if set(old["choices"]) - set(new["choices"]):
        yield "a choice is lost"
    if new["required"] > old["required"] or new["multiple"] < old["multiple"]:
        yield "it is stricter"


def faults(released, current):
    for name, old in released.items():
        if name not in current:
            yield f"{name} is lost"
        else:
            compare = narrowed_flag if "choices" in old else narrowed_parameters
            yield from (f"{name}: {fault}" for fault in compare(old, current[name]))
    for name in current.keys() - released.keys():
        if current[name].get("required") is True and f"{name.split()[0]} 0" in released:
            yield f"{name} is newly required"


def test_nothing_released_is_lost_or_narrowed():
    assert list(faults(RELEASED, CURRENT)) == []


@pytest.mark.parametrize(
    "changed",
    [
        lambda alpha: None,
        lambda kind="flux", alpha=2: None,
        lambda alpha, kind: None,
        lambda alpha, kind="caputo": None,
        lambda alpha, *, kind="flux": None,
        lambda alpha, /, kind="flux": None,
        lambda alpha, kind="flux", *, k: None,
    ],
)
def test_a_narrower_signature_is_noticed(changed):
    assert list(faults(RELEASED, CURRENT | {"RieszX": interface.parameters(changed)}))


@pytest.mark.parametrize("name", ["Result.history", "run --tol", "view 0", "Ball is a Domain"])
def test_a_lost_name_or_flag_is_noticed(name):
    current = {key: value for key, value in CURRENT.items() if key != name}
    assert list(faults(RELEASED, current)) == [f"{name} is lost"]
