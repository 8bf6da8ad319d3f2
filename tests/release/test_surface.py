"""A program written against a release keeps working, and keeps its results."""

import json
from pathlib import Path

import pytest

from release.surface import figures, flags, public_names
from rollfolio.data import sample_market

RECORDS = {
    path.stem: json.loads(path.read_text(encoding="utf-8"))
    for path in sorted(Path(__file__).parent.glob("*.json"))
}
RECORDED_RUNS = [(release, name) for release, record in RECORDS.items() for name in record["runs"]]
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


@pytest.mark.parametrize("release", RECORDS)
def test_every_name_keeps_its_arguments(release):
    names, now = RECORDS[release]["names"], public_names()
    assert [name for name in names if name not in now] == []
    assert [name for name, then in names.items() if then and not still_takes(now[name], then)] == []


@pytest.mark.parametrize("release", RECORDS)
def test_every_command_keeps_its_flags(release):
    then, now = RECORDS[release]["flags"], flags()
    assert [(name, flag) for name in then for flag in then[name] if flag not in now[name]] == []


@pytest.mark.parametrize(("release", "name"), RECORDED_RUNS)
def test_a_run_on_the_sample_keeps_its_figures(release, name):
    terms = {"on": sample_market} if release == "55f7fac" else {}  # It had no features or volumes.
    if name.endswith(
        "by weights"
    ):  # The release's only sizing, which is not the default for these.
        terms["order_sizing"] = "weights"
    then, now = RECORDS[release]["runs"][name], figures(name, **terms)
    assert now["decisions"] == then["decisions"]
    looser = 1000 if name in ITERATIVE else 1
    assert now["value"] == pytest.approx(then["value"], rel=1e-8 * looser)
    kept = {measure: now["summary"][measure] for measure in then["summary"]}
    assert kept == pytest.approx(then["summary"], rel=1e-7 * looser, abs=1e-10)
