"""The scripts that repeat the paper's tables, and that give the evidence for the default."""

import runpy

import numpy as np
import pandas as pd
import pytest

from support import ROOT, published, random_market

EXAMPLES = ROOT / "examples"


@pytest.fixture(scope="module")
def tables():
    return runpy.run_path(str(EXAMPLES / "sparse_tables.py"))


def test_the_papers_tables_on_made_up_prices(tables):
    market = random_market(120, 30)
    conditioning = tables["conditioning"](market, [120, 30])
    assert conditioning.loc[(30, "condition number"), "sample"] == np.inf
    assert conditioning.loc[(30, "condition number"), "type 6"] < 1000
    assert conditioning.loc[30, "type 1"].isna().all()

    portfolios = tables["portfolios"](market, [120, 30])
    assert portfolios.loc[(120, "distance"), "sample"] == 0
    assert portfolios.loc[(120, "variance")].idxmin() == "sample"
    narrow, full = tables["by_bandwidth"](market, 120, [1, 29]).to_dict().values()
    assert narrow["names"] > full["names"] and full["predicted"] == pytest.approx(full["variance"])
    assert (tables["rolling"](market, 60)["correlation"] > 0.5).all()


def test_the_evidence_for_the_default_on_made_up_prices():
    volatilities = runpy.run_path(str(EXAMPLES / "sparse_default.py"))["volatilities"]
    market = random_market(200, 30)
    column = volatilities(market.prices, market.classes, 30)
    assert column.index[column.isna()].tolist() == ["bandwidth 60", "partial-correlation"]
    assert column.dropna().between(5, 30).all()


def test_the_condition_numbers_on_public_data(tables):
    large = tables["load"](published("sp500"))
    table = tables["conditioning"](large.subset(large.assets[::2]), [245])
    found = table.loc[(245, "condition number"), ["sample", "type 6", "default"]]
    np.testing.assert_allclose(found, [17270, 234.1, 647.6], rtol=1e-3)


def test_the_volatility_of_the_default_on_public_data():
    script = runpy.run_path(str(EXAMPLES / "sparse_default.py"))
    prices = pd.read_csv(published("sp500/prices.csv.gz"), index_col=0, parse_dates=True)
    sectors = pd.read_csv(published("sp500/sectors.csv"), index_col=0)["Sector"]
    column = script["volatilities"](prices.loc["2010":].dropna(axis=1).iloc[:, ::5], sectors, 252)
    found = column[["sample", "Ledoit-Wolf", "default"]]
    np.testing.assert_allclose(found, [14.82, 14.73, 14.57], atol=0.005)
