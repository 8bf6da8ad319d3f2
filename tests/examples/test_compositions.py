"""The examples run, and do what they say."""

import runpy

import pytest

from support import ROOT


def main_of(name):
    return runpy.run_path(str(ROOT / "examples" / name))["main"]


def test_everyday_portfolios():
    plan, calm, blend, replay = main_of("everyday_portfolios.py")().values()
    assert plan.flows.sum() == pytest.approx(500 * len(plan.decisions), abs=500)
    assert (plan.weights.loc[plan.turnover.index, "MSFT"] - 0.6).abs().max() < 0.06
    assert (calm.targets > 0).sum(axis=1).max() <= 10
    scaled = calm.details[calm.details["scale"] < 1]
    assert scaled["predicted volatility"].tolist() == pytest.approx([0.1] * len(scaled))
    assert len(scaled) > 30
    assert (blend.targets > 0).sum(axis=1).between(3, 11).all()
    assert replay.targets["JPM"].tolist() == [0.2, 0.15, 0, 0.2]


def test_tuning(capsys):
    study = main_of("tuning.py")(start="2022-01-01")
    for date, name in study["tuned"].details["chosen"].items():
        assert study["tuned"].targets.loc[date].equals(study[f"fixed ({name})"].targets.loc[date])
    assert "best in hindsight" in capsys.readouterr().out
