"""A program written against a release keeps working, and keeps its results."""

import json
from pathlib import Path

import pytest

from release.surface import figures, flags, public_names

RECORD = json.loads(Path(__file__).with_name("55f7fac.json").read_text(encoding="utf-8"))
# The recorded weights are an interior-point method's last iterate, which is good to about 2e-6.
ITERATIVE = ("tracker",)
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def still_takes(now, then):
    """Whether every call that the old arguments allowed means the same with the new."""
    old = {name for name, _, _ in then}
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(then):
        new_place, new_kind, new_default = by_name.get(name, (None, None, None))
        if new_kind is None or default not in (None, new_default):
            return False
        if kind in POSITIONAL and (new_place, new_kind) != (place, kind):
            return False
    return all(d is not None or k.startswith("VAR") for name, k, d in now if name not in old)


def test_every_name_keeps_its_arguments():
    now = public_names()
    assert [name for name in RECORD["names"] if name not in now] == []
    changed = [n for n, then in RECORD["names"].items() if then and not still_takes(now[n], then)]
    assert changed == []


def test_every_command_keeps_its_flags():
    now = flags()
    assert {name: set(then) - set(now[name]) for name, then in RECORD["flags"].items()} == {
        name: set() for name in RECORD["flags"]
    }


@pytest.mark.parametrize("name", RECORD["runs"])
def test_a_run_on_the_sample_keeps_its_figures(name):
    then, now = RECORD["runs"][name], figures(name)
    assert now["decisions"] == then["decisions"]
    looser = 1000 if name in ITERATIVE else 1
    assert now["value"] == pytest.approx(then["value"], rel=1e-8 * looser)
    kept = {measure: now["summary"][measure] for measure in then["summary"]}
    assert kept == pytest.approx(then["summary"], rel=1e-7 * looser, abs=1e-10)
