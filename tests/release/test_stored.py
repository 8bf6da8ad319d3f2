"""What a release stored opens whole. Each folder here is that release's own, never made again."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import rollfolio as rf
from rollfolio.engine.studies.folder import FORMAT

RELEASES = ("55f7fac", "94c370b")


@pytest.fixture
def then(release, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name(release), tmp_path / "then"))
    return tables()


def tables():
    return {path.name: pd.read_csv(path) for path in Path("results").glob("*.csv")}


def command(*words):
    with pytest.raises(SystemExit) as stop:
        rf.main(words)
    assert stop.value.code == 0


def assert_kept(then, now):
    assert len(then) == 6
    for name, table in then.items():
        columns = table.columns.drop(["seconds", "gap"], errors="ignore")
        pd.testing.assert_frame_equal(now[name][columns], table[columns], rtol=1e-7, obj=name)


@pytest.mark.parametrize("release", RELEASES)
def test_its_result_folder_gives_the_same_tables_and_a_report(then):
    study = rf.load_study("results")
    assert (len(study), study.trials, study.failures) == (*[len(then["summary.csv"])] * 2, {})
    assert study.market.classes["XOM"] == "Energy"
    command("report", "results")
    assert_kept(then, tables())
    assert "equal-weight" in Path("results/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("release", ["55f7fac"])
def test_a_stored_market_keeps_its_indicators(then):
    assert list(rf.load_study("results").market.indicators) == ["fx"]


@pytest.mark.parametrize("release", ["94c370b"])
def test_a_stored_market_keeps_its_tables_by_asset(then):
    market = rf.load_study("results").market
    assert market.benchmark_weights.iloc[-1].tolist() == pytest.approx([0.4, 0.3, 0.2, 0.1])
    assert market.volumes["XOM"].iloc[-1] == 5e5
    assert market.features["score"]["AAPL"].iloc[0] == 0.05


@pytest.mark.parametrize("release", RELEASES)
def test_its_study_file_gives_the_same_results_in_its_own_folder(then):
    command("run", "study.toml")
    assert f'"format": {FORMAT}' in Path("results/study.json").read_text(encoding="utf-8")
    assert_kept(then, tables())


@pytest.mark.parametrize("release", ["55f7fac"])
def test_its_download_cache_serves_without_a_network(then, monkeypatch):
    monkeypatch.setattr("yfinance.Ticker", lambda *_, **__: pytest.fail("It asked Yahoo."))
    closes = rf.fetch_prices("7203.T", end="2024-01-05", cache="cache")["7203.T"]
    assert closes.tolist() == [100, 101.5, 99.25, 102]
    assert closes.index[0] == pd.Timestamp("2024-01-02")
