"""A program written against a release keeps working: its names, arguments, attributes and flags."""

import json
import runpy
from pathlib import Path

import pytest

KEPT = Path(__file__).with_name("released")
TODAY = runpy.run_path(str(KEPT / "describe.py"))

pytestmark = pytest.mark.parametrize(
    "release", [pytest.param(json.loads(p.read_text()), id=p.stem) for p in KEPT.glob("*.json")]
)


def parameters(signature):
    """Return the names that may be given by position, and the default of every name."""
    words = [word for word in signature.split(" | ") if word]
    defaults = {name: default or None for name, _, default in (w.partition("=") for w in words)}
    names = list(defaults)
    end = next((index for index, name in enumerate(names) if name.startswith("*")), len(names))
    defaults.pop("*", None)
    return names[:end], defaults


def breaks(then, now):
    """Yield each way in which a call that fitted one signature could fail with the other."""
    (old_order, old), (new_order, new) = parameters(then), parameters(now)
    if new_order[: len(old_order)] != old_order:
        yield f"the order was {old_order}"
    for name, default in old.items():
        if name not in new:
            yield f"{name} is gone"
        elif default is not None and new[name] != default:
            yield f"{name} was {default} by default"
    for name, default in new.items():
        if name not in old and default is None and not name.startswith("*"):
            yield f"{name} is new and has no default"


def test_every_call_still_fits(release):
    today = TODAY["signatures"]()
    faults = {
        name: list(breaks(then, today[name])) if name in today else ["it is gone"]
        for name, then in release["signatures"].items()
    }
    assert {name: each for name, each in faults.items() if each} == {}


def test_every_attribute_is_still_there(release):
    today = TODAY["attributes"]()
    gone = {
        kind: set(names.split()) - set(today[kind].split())
        for kind, names in release["attributes"].items()
    }
    assert {kind: names for kind, names in gone.items() if names} == {}


def test_every_flag_still_takes_what_it_took(release):
    today = TODAY["flags"]()
    assert set(release["flags"]) - set(today) == set()
    for flag, (count, choices) in release["flags"].items():
        new_count, new_choices = today[flag]
        assert new_count == count or (count, new_count) in {(None, "?"), (None, "+"), ("+", "*")}, (
            flag
        )
        assert not new_choices or set() < set(choices) <= set(new_choices), flag
