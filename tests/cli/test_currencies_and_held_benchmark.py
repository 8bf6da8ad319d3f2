"""Currencies, and a benchmark that is also held, on the command line."""

import pandas as pd
import pytest

import rollfolio as rf

MIX = "fixed-weights:weights={index=0.6,A0=0.4}"


@pytest.mark.parametrize(
    "strategy",
    [
        MIX,
        "fixed-weights:weights=@mix.csv",
        "blend:parts=[[equal-weight,0.5],[{use=fixed-weights,weights={index=1}},0.5]]",
    ],
)
def test_the_benchmarks_column_is_an_asset_if_a_strategy_names_it(
    rollfolio, market, tmp_path, strategy
):
    (tmp_path / "mix.csv").write_text("asset,weight\nindex,0.6\nA0,0.4\n")
    said = rollfolio(f"run --prices prices.csv --benchmark index --strategy {strategy} --out out")
    (run,) = rf.load_study(tmp_path / "out").values()
    assert run.targets["index"].min() >= 0.5
    assert "A strategy holds index" in said.out + said.err


def test_orders_in_another_currency_replace_their_own_file(rollfolio, market, tmp_path):
    pd.Series(150.0, market.dates, name="USDJPY").to_csv(tmp_path / "fx.csv")
    (tmp_path / "study.toml").write_text(
        '[data]\nprices = "prices.csv"\ncurrency = "JPY"\nfx = "fx.csv"\n'
        'currencies = {A0 = "USD"}\n[strategies.equal-weight]\n'
    )
    flags = "--prices prices.csv --currency JPY --currencies A0=USD --fx fx.csv"
    for words in ("study.toml", f"{flags} --strategy equal-weight"):
        assert "USD" in rollfolio(f"orders {words} --cash 1e6 --out orders.csv").out
        order = pd.read_csv(tmp_path / "orders.csv", index_col=0).loc["A0"]
        assert order["local_price"] == pytest.approx(market.prices["A0"].iloc[-1])
        assert order["price"] == pytest.approx(150 * order["local_price"])
