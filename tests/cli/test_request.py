"""What flags and files come to mean, short of running anything."""

from pathlib import Path

import pytest

from rollfolio.cli.assembly import from_flags
from rollfolio.cli.flags import DATA, SETTINGS, with_flags
from rollfolio.cli.request import Request
from rollfolio.cli.source import Source
from rollfolio.data import InputError
from support import table


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table(AAA=[10, 11, 12], BBB=[20, 21, 22]).to_csv("prices.csv")
    table(AAA=[0.01, -0.01, 0.0], RF=[1e-4] * 3).to_csv("returns.csv")
    Path("costs.csv").write_text("asset,low,high\naaa,1,5\n bbb,2,6\nSource: our broker\n")


def request_of(study=None, **given):
    requests, flags = [], [*SETTINGS, *DATA]
    command = with_flags(*flags)(lambda request, study: requests.append(request))
    command(study=study, **({flag.key: None for flag in flags} | given))
    return requests[0]


def test_a_file_by_asset_takes_options_and_keeps_its_notes():
    request = request_of(prices=["prices.csv"], cost_bps="@costs.csv:field=high")
    assert request.settings["cost_bps"] == {"AAA": 5, "BBB": 6}
    assert "Source: our broker" in request.market.notes[0]
    with pytest.raises(InputError, match=r"costs\.csv:field=…"):
        request_of(prices=["prices.csv"], cost_bps="@costs.csv")


def test_a_study_files_names_are_matched_to_the_prices_of_a_flag():
    study = Path("s.toml")
    study.write_text('data.prices = "absent.csv"\nsettings.cost_bps = "@costs.csv:field=low"')
    assert request_of(study, prices=["prices.csv"]).settings["cost_bps"] == {"AAA": 1, "BBB": 2}


def test_costs_in_percent_are_not_taken_for_basis_points():
    Path("costs.csv").write_text("AAA,0.1%\nBBB,0.2%\n")
    with pytest.raises(InputError, match="10 basis points"):
        request_of(prices=["prices.csv"], cost_bps="@costs.csv")


@pytest.mark.parametrize(
    ("end", "last"),
    [("2022", "2022-12-31"), ("2024-02", "2024-02-29"), ("2024-02-01", "2024-02-01")],
)
def test_an_end_counts_in_full(end, last):
    assert request_of(end=end).checked_settings().end == last


def test_a_cash_rate_from_a_file_of_returns_is_compounded_and_shown():
    market = Source("prices.csv", cash_rate="returns.csv:field=RF,returns=true").load()
    assert market.cash_rate.iloc[-1] == pytest.approx(1.0001**252 - 1)
    assert "The cash rate is from 2.55% to 2.55% a year." in market.notes


def test_a_low_cash_rate_in_percent_is_found():
    assert list(Source("prices.csv", cash_rate=0.5).load().findings["kind"]) == ["cash rate"]


def test_an_index_level_is_not_taken_for_returns():
    with pytest.raises(InputError, match="field=AAA,returns=false"):
        Source("returns.csv", returns=True, benchmark="prices.csv:field=AAA").load()


def test_the_rf_of_a_french_download_is_a_return_in_percent():
    rows = "".join(f"2020{month:02},1.00,0.25\n" for month in range(1, 13))
    Path("F.csv").write_text(f"This file was created by CMPT\n\n,Mkt-RF,RF\n{rows}")
    Path("m.csv").write_text(f"date,A,B\n{rows}")
    files = {"benchmark": "F.csv:field=Mkt-RF", "cash_rate": "F.csv:field=RF"}
    market = Source("m.csv", returns=True, percent=True, **files).load()
    assert market.cash_returns.iloc[-1] == pytest.approx(0.0025)
    assert any("Mkt-RF is net of cash" in note for note in market.notes)


def test_parameters_that_name_assets_stay_text():
    typed = ["sparse:graph=[[7203,0005]]", "kernel:indicators=1306"]
    made = from_flags(typed, Request())
    assert [list(pair) for pair in made["sparse"].graph] == [["7203", "0005"]]
    assert made["kernel"].indicators == "1306"


MINE = """
import rollfolio as rf

def load(file="prices.csv"):
    return rf.Market(rf.read_table(file))

def table():
    return load().prices

def choosy(file):
    return load(file)
"""


def test_a_market_may_come_from_the_users_code():
    Path("studies").mkdir()
    Path("studies/beside.py").write_text(MINE)
    Path("mine.py").write_text(MINE.replace("read_table(file)", "read_table(file)[['BBB']]"))
    study = Path("studies/s.toml")
    study.write_text('data.market = "beside.py:load"')
    assert list(request_of(study).market.assets) == ["AAA", "BBB"]
    assert list(request_of(study, market="mine.py:load").market.assets) == ["BBB"]
    assert len(request_of(study, prices=["prices.csv"]).market.assets) == 2


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"market": "prices.csv"}, "names a function"),
        ({"market": "mine.py:table"}, "must give a Market, not a DataFrame"),
        ({"market": "mine.py:choosy"}, "no arguments"),
        ({"market": "mine.py:load", "benchmark": "AAA"}, "Leave out benchmark"),
    ],
)
def test_mistakes_in_a_market_from_code_are_told(given, message):
    Path("mine.py").write_text(MINE)
    with pytest.raises(InputError, match=message):
        _ = request_of(**given).market
