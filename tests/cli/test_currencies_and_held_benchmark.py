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


IN_YEN = "run --currency JPY --currencies A0=USD --fx fx.csv --window 0 --out out"


@pytest.mark.parametrize("prices", ["prices.csv", "returns.csv --returns"])
def test_rates_are_needed_only_from_start_to_end(rollfolio, market, tmp_path, prices):
    dates = market.dates
    market.prices.pct_change().iloc[1:].to_csv(tmp_path / "returns.csv")
    pd.Series(150.0, dates[50:200], name="USDJPY").to_csv(tmp_path / "fx.csv")
    (tmp_path / "mix.csv").write_text("asset,weight\nA0,1\n")
    words = f"{IN_YEN} --prices {prices} --strategy fixed-weights:weights=@mix.csv"
    early, start, end = (f"{date:%Y-%m-%d}" for date in dates[[49, 60, 190]])
    for span in (f"--start {early} --end {end}", f"--start {start}"):
        assert "USDJPY has no rate" in rollfolio(f"{words} {span}", code=1).errors[0]
    said = rollfolio(f"{words} --start {start} --end {end} --lag 0 --first-decision start")
    assert "are left out: some have no exchange rate" in " ".join((said.out + said.err).split())
    (run,) = rf.load_study(tmp_path / "out").values()
    assert run.market.dates[0] == dates[50]
    assert run.growth.iloc[-1] == pytest.approx(
        market.prices.at[dates[190], "A0"] / market.prices.at[dates[60], "A0"]
    )


def test_a_study_files_start_is_known_before_its_other_files_are_read(rollfolio, market, tmp_path):
    pd.Series(150.0, market.dates[50:], name="USDJPY").to_csv(tmp_path / "fx.csv")
    (tmp_path / "costs.csv").write_text("asset,bps\n" + "".join(f"{a},5\n" for a in market.assets))
    (tmp_path / "study.toml").write_text(
        '[data]\nprices = "prices.csv"\nbenchmark = "index"\nindicators = "fx"\n'
        f'[settings]\ncost_bps = "@costs.csv"\nstart = {market.dates[60]:%Y-%m-%d}\n'
        "[strategies.equal-weight]\n"
    )
    rollfolio(f"{IN_YEN} study.toml")
    (run,) = rf.load_study(tmp_path / "out").values()
    assert run.market.dates[0] == market.dates[50]
