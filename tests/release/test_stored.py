"""What a release stored opens whole. The files in 55f7fac are its own, and never made again."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import rollfolio as rf


@pytest.fixture
def then(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("55f7fac"), tmp_path / "then"))
    return tables()


def tables():
    return {path.name: pd.read_csv(path) for path in Path("results").glob("*.csv")}


def command(*words):
    with pytest.raises(SystemExit) as stop:
        rf.main(words)
    assert stop.value.code == 0


def assert_kept(then, now):
    for name, table in then.items():
        columns = table.columns.drop(["seconds", "gap"], errors="ignore")
        pd.testing.assert_frame_equal(now[name][columns], table[columns], rtol=1e-7, obj=name)


def test_its_result_folder_gives_the_same_tables_and_a_report(then):
    study = rf.load_study("results")
    assert (len(study), study.trials, study.failures) == (4, 4, {})
    assert study.market.classes["XOM"] == "Energy"
    assert list(study.market.indicators) == ["fx"]
    command("report", "results")
    assert_kept(then, tables())
    assert "least variance" in Path("results/report.html").read_text(encoding="utf-8")


def test_its_study_file_gives_the_same_results_in_its_own_folder(then):
    command("run", "study.toml")
    assert '"format": 2' in Path("results/study.json").read_text(encoding="utf-8")
    assert_kept(then, tables())


def test_its_download_cache_serves_without_a_network(then, monkeypatch):
    monkeypatch.setattr("yfinance.Ticker", lambda *_, **__: pytest.fail("It asked Yahoo."))
    closes = rf.fetch_prices("7203.T", end="2024-01-05", cache="cache")["7203.T"]
    assert closes.tolist() == [100, 101.5, 99.25, 102]
    assert closes.index[0] == pd.Timestamp("2024-01-02")
