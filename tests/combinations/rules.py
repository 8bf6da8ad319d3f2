"""The rules that hold for every case, checked by arithmetic of their own.

A rule takes a case, asserts, and yields the name of each situation in which it found something to
check. ``RULES`` lists the situations that the default seeds must reach.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rollfolio as rf
from combinations.cases import CAPITAL, changeable
from rollfolio.reports.numbers.active import active
from rollfolio.reports.numbers.attribution import Gains
from rollfolio.reports.numbers.money import currency_gains
from rollfolio.reports.numbers.run import RunNumbers

CENT = 0.01


def held(run):
    """The shares after each close."""
    return run.positions.reindex(run.value.index, method="ffill")


def market_trades(run):
    """The trades that had an order. The others close a halted holding, or undo that."""
    return run.trades[run.trades["decided"].notna()]


def by_asset(trades, run):
    return trades.groupby("asset")["shares"].sum().reindex(run.market.assets, fill_value=0.0)


def before_trading(run, date):
    """The shares and cash on a date, with that day's trades taken back."""
    today = run.trades[run.trades["filled"] == date]
    cash = run.accounts.at[date, "cash"] + today["value"].sum() + today["cost"].sum()
    return held(run).loc[date] - by_asset(today, run), cash


def undisturbed_decisions(run):
    """Each decision's date, trades and decided trades in money, if it had the account to itself.

    That is so if no other order, flow or halt moves the holdings before its last fill.
    """
    trades, lag, marks, positions = run.trades, run.settings.lag, run.marks, held(run)
    earlier, halts = run.targets.index.to_series().shift(), run.events["kind"] == "delisting"
    for date, own in trades[trades["reason"] == "rebalance"].groupby("decided"):
        others, last = trades.drop(own.index), own["filled"].max()
        overlaps = others["filled"].between(date, last, "right" if lag else "both").any()
        # The earlier order may still be waiting for its lag, or for a market to open.
        rows_since = len(run.value[earlier.fillna(run.value.index[0])[date] : date]) - 1
        if lag and pd.notna(earlier[date]) and rows_since < lag + 3:
            continue
        if overlaps or run.flows[date:last].any() or (run.events["date"][halts] == date).any():
            continue
        shares, cash = positions.loc[date], run.accounts.at[date, "cash"]
        if not lag:
            shares, cash = before_trading(run, date)
        price = marks.loc[date]
        decided = run.targets.loc[date] * (cash + shares @ price) - shares * price
        yield date, own, decided, by_asset(own, run) * price


def orders_in_shares_trade_only_what_was_decided(case):
    run = case.changed({"settings.order_sizing": "shares"}).run
    lots = pd.Series(25.0 if run.settings.lot else 0.0, run.market.assets)
    for date, _, decided, traded in undisturbed_decisions(run):
        left_alone = decided.abs() < 1e-6
        assert not traded[left_alone].any(), f"{date}: an asset that was left alone is traded"
        assert (traded * decided > -CENT).all(), f"{date}: a trade goes the wrong way"
        most_sold = decided.clip(upper=0) - lots * run.marks.loc[date]
        assert (traded > most_sold - CENT).all(), f"{date}: more is sold than was decided"
        if run.targets.loc[date, left_alone].any():
            yield "a holding left alone"


def sales_are_as_decided_and_purchases_share_one_scale(case):
    exact = case.without("lot", "band", "fee", "min_fee", "max_participation")
    exact = exact.changed({"mandate.frozen": None})
    run = exact.changed({"settings.order_sizing": "shares"}).run
    tradable = (case.prices > 0) & (case.drawn["market.volumes"] > 0)
    for date, trades, decided, traded in undisturbed_decisions(run):
        if not tradable.loc[date : trades["filled"].max(), decided.abs() > CENT].all(axis=None):
            continue
        sales, purchases = decided < -1, (decided > 1) & (run.targets.loc[date] > 0)
        sales &= (run.targets.loc[date] >= 0) | (held(run).loc[date] <= 0)
        assert_allclose(traded[sales], decided[sales], atol=CENT, err_msg=f"{date}: sales")
        scales = (traded / decided)[purchases & (held(run).shift().loc[date].fillna(0) >= 0)]
        assert_allclose(scales, scales.mean(), rtol=1e-6, err_msg=f"{date}: purchases")
        if run.settings.lag and sales.any() and len(scales) > 1:
            yield "sales and purchases after a lag"


def at_constant_prices_orders_in_shares_reach_their_targets(case):
    """This covers the orders that overlap one another, flows and halts."""
    kept = ("capital", "lag", "flows", "stale_after")
    plain = case.without(*case.group("settings").keys() - kept).changed(
        {f"mandate.{name}": None for name in case.group("mandate")}
        | {"market.cash_rate": None, "settings.window": 0, "settings.order_sizing": "shares"}
        | {"settings.rebalance": case.dice("overlap").choose(1, 2, 3)}
    )
    prices = 10 + 0 * case.prices
    run = replace(plain, prices=prices, strategy=changeable(case.seed, net=0.9)).run
    weights, trades, everything = run.weights, market_trades(run), prices.notna()
    waits = run.events["date"][run.events["kind"].isin(["late withdrawal", "resumption"])]
    for date, fills in trades[trades["reason"] == "rebalance"].groupby("decided"):
        last, targets = fills["filled"].max(), run.targets.loc[date]
        concerned = (targets != 0) | weights[date:last].any()
        if everything.loc[last, concerned].all() and not (waits <= last).any():
            assert_allclose(weights.loc[last], targets, atol=1e-9, err_msg=f"{date}")
            if len(run.targets[date:last]) > 1 and run.flows[date:last].any():
                yield "overlapping orders and a flow"


def holding_the_benchmark_leaves_nothing_active(case):
    kept = ("capital", "rebalance", "window", "start", "order_sizing", "stale_after")
    defaults = [f"settings.{name}" for name in case.group("settings") if name not in kept]
    # The drawn index level has nothing to do with the weights, so it is left out.
    defaults += ["market.benchmark", *(f"mandate.{name}" for name in case.group("mandate"))]
    plain = case.changed(dict.fromkeys(defaults) | {"settings.lag": 0, "mandate.max_active": 0.5})
    plain = replace(plain, strategy=case.drawn["rules.benchmark_holder"])
    run, prices = plain.run, case.prices
    table, members = case.drawn["market.benchmark_weights"], case.drawn["market.membership"]
    marks, weights, shares = prices.ffill(), run.weights, held(run)
    reported = active(run, Gains.of(run))

    for date in run.decisions.index.intersection(run.value.index[:-1]):
        dated = table[:date].iloc[-1]
        index = dated.index[dated > 0]
        grown = dated[index] * marks.loc[date, index] / marks.loc[dated.name, index]
        owned = index.union(shares.columns[shares.shift().loc[date].fillna(0) != 0])
        tradable = (prices.loc[date, owned] > 0).all() and grown.notna().all()
        halted = prices.loc[dated.name : date, index].isna().rolling(2).sum().max(axis=None) == 2
        if not tradable or (members is not None and not members.loc[date, index].all()):
            continue
        if halted and run.events["kind"].isin(["delisting", "resumption"]).any():
            continue  # A halted member leaves the benchmark for a while.
        theirs = (grown / grown.sum()).reindex(prices.columns, fill_value=0.0)
        assert_allclose(weights.loc[date], theirs, atol=1e-5, err_msg=f"{date}: weights")
        assert reported.share[date] < 1e-4, f"{date}: active share"
        yield "drifted weights" if dated.name < date else "dated weights"
        for risk in run.details.filter(like="predicted tracking error").reindex([date]).iloc[0]:
            assert risk < 1e-4, f"{date}: a tracking error of {risk} is predicted"
            yield "a predicted tracking error"
        following = prices.index[prices.index.get_loc(date) + 1]
        earned = theirs[index] @ (marks.loc[following, index] / marks.loc[date, index] - 1)
        if not (run.trades["filled"][run.trades["decided"].isna()] == following).any():
            assert_allclose(run.returns[following], earned, atol=1e-6, err_msg=f"{date}: return")


def assert_same_run(run, other, until=None, tolerance=1e-6):
    ours, theirs = run.targets[:until], other.targets[:until][run.targets.columns]
    pd.testing.assert_frame_equal(ours, theirs, rtol=0, atol=tolerance)
    ours, theirs = run.accounts[:until], other.accounts[:until]
    pd.testing.assert_frame_equal(ours, theirs, rtol=0, atol=tolerance * CAPITAL)


def a_neutral_wrapper_changes_nothing(case):
    wrapped = case.drawn["rules.neutral_wrapper"](case.strategy)
    assert_same_run(case.run, replace(case, strategy=wrapped).run)
    yield type(wrapped).__name__


def the_order_of_the_columns_changes_nothing(case):
    if "InformationRatioGA(method='seeded'" in case.run.strategy:
        return  # A genetic search deals its random numbers out by column.
    order = case.dice("columns").rng.permutation(case.prices.columns)
    assert_same_run(case.run, replace(case, prices=case.prices[order]).run, tolerance=1e-4)
    yield "another order"


def a_market_in_other_currencies_runs_as_its_conversion(case):
    """The rates are powers of two, so that converting back loses no digit."""
    if case.seed % 3:
        return
    rates = 2 ** case.dice("rates").table(6, 7).round()
    fx = pd.DataFrame({"USDJPY": rates["A"], "USDEUR": rates["B"] / 128})
    in_yen = pd.DataFrame({"B": fx["USDJPY"], "D": fx["USDJPY"] / fx["USDEUR"]})
    in_yen = in_yen.reindex(columns=case.prices.columns, fill_value=1.0)
    local = {"volumes": case.drawn["market.volumes"] / in_yen, "fx": fx, "currency": "JPY"}
    local |= {"currencies": {"B": "USD", "D": "EUR", "benchmark": "JPY"}}
    drawn = case.drawn | {f"market.{name}": value for name, value in local.items()}
    run = replace(case, prices=case.prices / in_yen, drawn=drawn).run
    assert_same_run(case.run, run, tolerance=1e-12)
    gains = currency_gains(run, Gains.of(run))
    assert np.isfinite(gains).all()
    if gains.any():
        yield "a gain from a rate"


def nothing_trades_without_a_price_or_beyond_its_volume(case):
    run, volumes, settings = case.run, case.drawn["market.volumes"], case.group("settings")
    trades = market_trades(run)
    closes = [case.prices.at[at] for at in zip(trades["filled"], trades["asset"], strict=True)]
    assert trades["price"].tolist() == closes, "a trade is not at that day's close"
    if (run.events["kind"] == "no price").any():
        yield "an order without a price"
    if not settings.keys() & {"max_participation", "impact"}:
        return
    usual = volumes.where(case.prices > 0).rolling(63, min_periods=1).mean()
    for (date, asset), fills in trades.groupby(["filled", "asset"]):
        assert volumes.at[date, asset] > 0, f"{date}: {asset} trades on a day without volume"
        if share := settings.get("max_participation"):
            most = min(share * usual.loc[fills["decided"], asset].max(), volumes.at[date, asset])
            traded = fills["value"].abs().sum()
            assert traded <= most + CENT, f"{date}: {traded} of {asset} is traded, above {most}"
            if traded > most - CENT:
                yield "a fill at the volume limit"
    if (run.events["kind"] == "no volume").any():
        yield "an order on a day without volume"


def frozen_on(run, flags):
    return flags.reindex(run.value.index, method="ffill")


def frozen_assets_are_not_traded(case):
    flags = case.drawn["rules.frozen"]
    run = case.changed({"mandate.frozen": flags}).run
    frozen, trades = frozen_on(run, flags), market_trades(run)
    for trade in trades.itertuples():
        assert not frozen.at[trade.filled, trade.asset], f"{trade.filled}: {trade.asset} is traded"
    owned = (frozen & (held(run) != 0)).any(axis=1)
    for reason in trades["reason"][trades["filled"].isin(owned.index[owned])].unique():
        yield f"a {reason} beside a frozen holding"


def what_is_listed_as_binding_is_at_its_bound(case):
    # Few draws are of a plain optimiser, and only those have prices.
    run = (case if case.seed % 5 else replace(case, strategy=rf.Markowitz())).run
    for date, limit, name, bound, price in run.binding.itertuples(index=False):
        targets, warning = run.targets.loc[date], run.decisions.at[date, "warning"]
        if limit in ("min_weight", "max_weight", "frozen"):
            value = targets[name]
        elif limit.endswith("class_limits") and "relaxed" not in warning:
            members = case.market.classifications.eq(name).any(axis=1)
            theirs = case.market.benchmark_weights.loc[date] * limit.startswith("active")
            value = (targets - theirs)[members].sum()
        else:
            continue
        assert abs(value - bound) < 1e-6, f"{date}: {limit} of {name} is not at {bound}"
        yield "a limit without a price" if np.isnan(price) else "a limit with a price"


def assert_overdrafts_are_repaid(case):
    """After ten days and two rows of overdraft, every holding that can be sold is being sold."""
    run = case.run
    if run.targets.sum(axis=1).max() > 1 + 1e-6:
        return
    cash, value, trades = run.accounts["cash"], run.value, run.trades
    overdrawn = (cash < -0.02 * value) & (value > 0)
    holdings, volumes = held(run) * run.marks, case.drawn["market.volumes"]
    for _, spell in cash[overdrawn].groupby((~overdrawn).cumsum()):
        for date in spell.index[2:][spell.index[2:] > spell.index[0] + pd.Timedelta(days=10)]:
            sellable = (case.prices.loc[date] > 0) & (volumes.loc[date] > 0)
            sellable &= holdings.loc[date] > 0.05 * value[date]
            if (flags := case.drawn["mandate.frozen"]) is not None:
                sellable &= ~frozen_on(run, flags).loc[spell.index].any()
            kept = sellable & (by_asset(trades[trades["filled"] == date], run) >= 0)
            assert not kept.any(), f"{date}: overdrawn since {spell.index[0]}"
    if (-run.flows > cash.shift().clip(lower=0) + 0.02 * value).any():
        yield "a withdrawal of more than the cash"
    if run.status == "emptied":
        yield "an emptied account"


def an_unlevered_account_does_not_stay_overdrawn(case):
    yield from assert_overdrafts_are_repaid(case)
    # Few draws are as hard as this: much is withdrawn while a large holding can hardly be sold.
    volumes = case.drawn["market.volumes"]
    thin = {
        "market.volumes": volumes.assign(B=volumes["B"].clip(upper=0.02 * CAPITAL)),
        "settings.max_participation": 0.5,
        "settings.flows": {case.prices.index[-20]: -0.6 * CAPITAL},
        "settings.rebalance": case.prices.index[36:-21:10],
    }
    halves = rf.FixedWeights({"A": 0.5, "B": 0.5})
    yield from assert_overdrafts_are_repaid(
        replace(case.without("lot").changed(thin), strategy=halves)
    )


def an_account_adds_up_across_the_days_on_which_it_is_empty(case):
    capital = case.dice("capital").choose(0, CAPITAL)
    drawn = {"settings.capital": capital, "settings.flows": case.drawn["rules.recurring"]}
    if case.dice("steering").maybe(True):
        case = case.without("band", "drift", "order_sizing")
        drawn["settings.rebalance_with"] = "flows"
    run = case.changed(drawn).run
    spent = run.trades["value"].sum() + run.charges.sum().sum() - run.interest.sum()
    assert_allclose(run.accounts["cash"].iloc[-1], capital + run.flows.sum() - spent, atol=CENT)
    assert_allclose(rf.attribution(run).sum(), run.growth.iloc[-1] - 1, atol=1e-9)
    empty = (run.value == 0) & (run.value.shift() == 0)
    assert not (run.returns[empty].any() or held(run)[empty].any(axis=None))
    assert np.isfinite(run.gross_returns).all()
    if empty.any() and run.status == "complete":
        yield "an account that is filled again" if capital else "no capital"


def allocate_and_orders_agree_with_the_backtest(case):
    run = case.run
    date = case.dice("today").choose(*run.targets.index)
    today, settings = case.market.subset(end=date), case.settings
    settings = {"start": case.prices.index[0], **settings, "end": None}
    weights = rf.allocate(today, case.strategy, **settings).weights
    targets = run.targets.loc[date]
    if run.decisions.at[date, "status"] == "held":
        targets = targets[weights.index]  # Holdings that are not eligible are kept too.
    assert_allclose(weights.reindex(targets.index, fill_value=0), targets, atol=1e-9)
    yield "allocate"

    trades = run.trades[run.trades["filled"] == date]
    own = (trades["decided"] == date) & (trades["reason"] == "rebalance")
    if run.settings.lag or run.flows[:date].any() or not (len(own) and own.all()):
        return
    printed = rf.orders(today, case.strategy, *before_trading(run, date), **settings)
    assert printed.attrs["due"] is not False
    apart = printed["shares"].reindex(today.assets, fill_value=0) - by_asset(trades, run)
    assert_allclose(apart * run.marks.loc[date], 0, atol=1, err_msg=f"{date}: orders")
    yield "orders"


def later_data_change_no_earlier_day(case):
    dice = case.dice("later")
    cut = dice.choose(*case.run.value[case.run.targets.index[0] :].index)

    def rewritten(data):
        if not isinstance(getattr(data, "index", None), pd.DatetimeIndex):
            return data
        later, data = data.index > cut, data.copy()
        if data.to_numpy().dtype == bool:
            data.loc[later, data.columns[1:]] ^= True
        else:
            data[later] *= dice.rng.uniform(0.8, 1.2, data[later].shape)
        return data

    prices = rewritten(case.prices)
    # One asset is delisted, but no row goes, since a schedule may know the next trading day.
    delisted = dice.choose(*prices.columns)
    prices.loc[(prices.index > cut) & (prices.count(axis=1) > 1), delisted] = np.nan
    other = case.changed({name: rewritten(value) for name, value in case.drawn.items()})
    other = replace(other, prices=prices).run
    assert_same_run(case.run, other, until=cut, tolerance=1e-12)
    if not case.run.value.equals(other.value):
        yield "another future"


def the_report_s_holdings_and_money_add_up_to_the_account(case):
    run = case.run
    numbers = RunNumbers.of(run)
    last, gain = numbers.holdings, run.value.iloc[-1] - run.settings.capital - run.flows.sum()
    if run.status == "complete":
        assert last.assets["value"].sum() + last.cash == pytest.approx(last.value, abs=CENT)
        shares = by_asset(run.trades, run)[last.assets.index]
        assert last.assets["shares"].tolist() == pytest.approx(shares.tolist(), abs=1e-4)
        held = (run.positions.iloc[-1] * run.marks.iloc[-1]).sum()
        earned = held - run.trades["value"].sum()
        assert numbers.money_sources["holdings"] == pytest.approx(earned, abs=CENT)
        if run.flows.any():
            yield "an account with flows"
    assert numbers.money_sources.sum() == pytest.approx(gain, abs=CENT)


def a_tax_aware_strategy_keeps_the_rules_and_warns_of_any_wash_sale(case):
    if case.seed % 3 != 1:
        return
    dice = case.dice("tax-aware")
    tax = rf.Tax(
        0.2, 0.4, None, dice.choose("fifo", "hifo", "average"), 10, dice.choose("carry", "credit")
    )
    aware = rf.MeanVariance("score", horizon=2, active=dice.choose(True, False), tax_aware=True)
    case = replace(case.changed({"settings.tax": tax}), strategy=aware)
    run, decisions = case.run, case.run.decisions.dropna(subset="bound")
    assert (decisions["bound"] >= decisions["objective"]).all()
    washed = run.realised["disallowed"].sum() > 1e-9 * run.value.iloc[-1]
    assert not washed or any("Wash sales deferred" in each for each in run.warnings)
    if not washed and (run.realised["gain"] < 0).any():
        yield "losses without a wash sale"
    yield from dice.choose(
        a_neutral_wrapper_changes_nothing,
        allocate_and_orders_agree_with_the_backtest,
        later_data_change_no_earlier_day,
        frozen_assets_are_not_traded,
        an_account_adds_up_across_the_days_on_which_it_is_empty,
    )(case)


def two_parts_of_the_history_add_up_to_the_whole(case):
    run = case.run
    dates = run.value.index
    middle = len(dates) // 2
    if middle < 2 or not (run.value.iloc[: middle - 1].any() and run.value.iloc[middle:-1].any()):
        return
    whole = rf.summary(run).iloc[0]
    parts = pd.concat(
        [rf.summary(run, end=dates[middle]), rf.summary(run, start=dates[middle + 1])]
    )
    sums = whole.index.intersection(["paid_in", "paid_out", "costs_paid", "tax_paid", "decisions"])
    assert_allclose(parts[sums].sum(), whole[sums].astype(float), atol=CENT)
    if (run.value > 0).all():
        assert_allclose((1 + parts["total_return"]).prod(), 1 + whole["total_return"])
    if run.flows.any():
        yield "periods with flows"


RULES = {
    two_parts_of_the_history_add_up_to_the_whole: ["periods with flows"],
    a_tax_aware_strategy_keeps_the_rules_and_warns_of_any_wash_sale: ["losses without a wash sale"],
    the_report_s_holdings_and_money_add_up_to_the_account: ["an account with flows"],
    orders_in_shares_trade_only_what_was_decided: ["a holding left alone"],
    sales_are_as_decided_and_purchases_share_one_scale: ["sales and purchases after a lag"],
    at_constant_prices_orders_in_shares_reach_their_targets: ["overlapping orders and a flow"],
    holding_the_benchmark_leaves_nothing_active: ["drifted weights", "a predicted tracking error"],
    a_neutral_wrapper_changes_nothing: ["Blend", "Top", "Tuned"],
    the_order_of_the_columns_changes_nothing: ["another order"],
    a_market_in_other_currencies_runs_as_its_conversion: ["a gain from a rate"],
    nothing_trades_without_a_price_or_beyond_its_volume: [
        "an order without a price",
        "an order on a day without volume",
        "a fill at the volume limit",
    ],
    frozen_assets_are_not_traded: [
        "a rebalance beside a frozen holding",
        "a flow beside a frozen holding",
    ],
    what_is_listed_as_binding_is_at_its_bound: ["a limit with a price", "a limit without a price"],
    an_unlevered_account_does_not_stay_overdrawn: [
        "a withdrawal of more than the cash",
        "an emptied account",
    ],
    an_account_adds_up_across_the_days_on_which_it_is_empty: [
        "no capital",
        "an account that is filled again",
    ],
    allocate_and_orders_agree_with_the_backtest: ["allocate", "orders"],
    later_data_change_no_earlier_day: ["another future"],
}
