"""What a Market accepts, what its checks find, and what its repairs do."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from rollfolio.data import DataWarning, InputError, Market, sample_market
from rollfolio.engine.studies import records, upgrade
from support import random_market, table

nan = np.nan
pytestmark = pytest.mark.filterwarnings("ignore::rollfolio.data.DataWarning")


@pytest.fixture
def prices():
    return random_market(120, 10).prices.copy()


def found(market):
    findings = market.findings
    dates = findings["date"].dt.strftime("%F").fillna("")
    return list(zip(findings["kind"], findings["asset"], dates, strict=True))


def test_sound_data_give_no_finding_and_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for market in (sample_market(), random_market(), random_market(60, freq="ME")):
            assert market.findings.columns.tolist() == ["kind", "asset", "date", "message"]
            assert found(market) == []


def test_pence_for_pounds_is_warned_of_once_and_repaired_only_on_request():
    prices = table(A=[500, 505, 5.1, 515], B=[1, 2, nan, 200])
    with pytest.warns(DataWarning, match="A goes from 505 to 5.1 on 2024-01-03") as caught:
        market = Market(prices)
    assert len(caught) == 1
    assert found(market) == [("jump", "A", "2024-01-03"), ("jump", "B", "2024-01-04")]
    assert market.prices["A"].tolist() == [500, 505, 5.1, 515]
    mended = Market(prices, repair=True)
    np.testing.assert_allclose(mended.prices, [[500, 1], [505, 2], [510, nan], [515, 2]])
    assert mended.findings["message"].tolist() == [
        "Repaired A on 2024-01-03: multiplied by 100.",
        "Repaired B on 2024-01-04: multiplied by 0.01.",
    ]
    assert prices["A"].iloc[2] == 5.1


def test_a_jump_that_is_no_slip_of_unit_is_left_alone():
    market = Market(table(A=[500, 505, 0.5]), repair=True)
    assert found(market) == [("jump", "A", "2024-01-03")]


def test_prices_at_or_below_zero_are_refused_or_on_request_blanked():
    prices = table(A=[10, 0, 0, 11], B=[5, 6, 7, np.inf])
    with pytest.raises(InputError, match=r"A is 0 on 2024-01-02 \(the first of 3.*--repair"):
        Market(prices)
    market = Market(prices, repair=True)
    np.testing.assert_array_equal(market.prices, [[10, 5], [nan, 6], [nan, 7], [11, nan]])
    assert found(market) == [("repair", "A", "2024-01-02"), ("repair", "B", "2024-01-04")]


def test_no_repair_of_a_price_depends_on_later_rows(prices):
    rng = np.random.default_rng(0)
    dirty = prices * rng.choice([1, 100, 0.01, 0, nan], prices.shape, p=[0.92, *[0.02] * 4])
    whole = Market(dirty, repair=True).prices
    assert not whole.equals(dirty)
    for rows in range(2, 120, 9):
        assert_frame_equal(Market(dirty[:rows], repair=True).prices, whole[:rows], check_exact=True)


def test_stale_stretches_near_empty_days_duplicates_gaps_and_empty_columns(prices):
    prices.iloc[10:31, 0] = prices.iloc[10, 0]
    prices.iloc[10:30, 1] = prices.iloc[10, 1]  # One row short of a month.
    prices.iloc[[50, -1], 1:] = nan
    prices["A3"] = 3 * prices["A2"]
    prices["A9"] = nan
    market = Market(prices.drop(prices.index[80:95]))
    assert found(market) == [
        ("stale", "A0", "2020-01-16"),
        ("no prices", "A9", ""),
        ("near-empty day", None, "2020-03-11"),
        ("near-empty day", None, "2020-06-17"),
        ("gap", None, "2020-05-13"),
        ("duplicate", "A3", ""),
    ]
    mended = Market(prices, repair=True)
    assert prices.index.difference(mended.dates).tolist() == prices.index[[50, -1]].tolist()
    assert "Later rows were used" in mended.findings["message"].iloc[-1]


def test_late_listings_and_delistings_make_no_day_near_empty(prices):
    prices.iloc[:40, 1:] = prices.iloc[80:, 1:] = nan
    assert found(Market(prices)) == []


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (slice(10, None), [("late start", None, "2020-01-14")]),
        (slice(100), [("not covered", None, "2020-05-27")]),
        (slice(None, None, 20), [("not covered", None, "2020-01-09")]),
        (slice(None, None, 2), []),
    ],
)
def test_a_benchmark_that_does_not_cover_the_dates(rows, expected, prices):
    assert found(Market(prices, benchmark=prices.mean(axis=1)[rows])) == expected


def test_other_companions_are_checked(prices):
    level = prices.mean(axis=1)
    market = Market(
        prices,
        benchmark=level.mask(level.index == "2020-02-03", level / 100),
        indicators=pd.DataFrame({"monthly": level[::21], "ended": level[:50]}),
        classes={"A0": "x"},
        cash_rate=5,
    )
    assert market.findings["kind"].tolist() == [
        "benchmark jump",
        "not covered",
        "cash rate",
        "unlisted",
    ]
    assert "The indicator ended ends on 2020-03-10" in market.findings["message"][1]


def test_a_subset_has_the_findings_that_concern_it(prices):
    prices.iloc[20, 0] *= 100
    prices.iloc[90:, 0] *= 1000
    prices.iloc[100, 1] = 0
    prices["A3"] = prices["A2"]
    market = Market(prices, benchmark=prices["A5"][10:110], repair=True)
    record = records.market_record(market)
    stored = records.market_from(record)
    del record["log"]
    upgraded = records.market_from(upgrade.market(record))
    for whole in (market, stored, upgraded):
        assert found(whole.subset()) == found(market)
        assert found(whole.subset(["A1", "A3"], start="2020-02-01")) == [
            ("repair", "A1", "2020-05-20"),
            ("not covered", None, "2020-06-10"),
        ]
        assert found(whole.subset(["A0", "A1"], end="2020-03-01")) == [
            ("repair", "A0", "2020-01-29"),
            ("late start", None, "2020-01-14"),
        ]


def test_names_match_whatever_their_case_type_or_order():
    prices = table(AAA=[1, 2, 3], B=[1, 3, 2]).rename(columns={"B": 7203})
    spells = pd.DataFrame(
        {
            "end": ["2024-01-02", None, None],
            "asset": ["aaa", "7203", "gone"],
            "start": [None, "2024-01-02", None],
        }
    )
    market = Market(prices, classes={"7203": "cars", "aaa ": "banks"}, membership=spells)
    assert market.classes.to_dict() == {"AAA": "banks", 7203: "cars"}
    assert market.membership.to_numpy().tolist() == [[True, False], [True, True], [False, True]]
    assert_frame_equal(Market(prices, membership=market.membership).membership, market.membership)


def test_zones_are_dropped_and_each_series_keeps_its_own_date():
    prices, index = table(A=[1, 2, 3]), table(index=[4, 5, 6])
    market = Market(prices.tz_localize("Asia/Tokyo"), benchmark=index)
    assert market.dates.tolist() == prices.index.tolist()
    assert market.benchmark.tolist() == [4, 5, 6]


def test_whole_numbers_and_numbers_as_objects_are_floats():
    prices = table(A=[1, 2, 3], B=pd.array([1, None, 2], "Int64"), C=[1.5, None, "2.5"])
    np.testing.assert_array_equal(Market(prices).prices, [[1, 1, 1.5], [2, nan, nan], [3, 2, 2.5]])


def test_nothing_is_guessed_from_the_size_of_the_numbers():
    assert Market(table(A=[0.80, 0.88])).prices["A"].tolist() == [0.80, 0.88]
    market = Market.from_returns(table(A=[1.5, -0.2], B=[nan, 0.5]))
    np.testing.assert_allclose(market.prices, [[1, nan], [2.5, 1], [2, 1.5]])


def spells(*rows):
    return pd.DataFrame(rows)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (
            {"prices": table(A=[1, "n/a"])},
            "prices: A is 'n/a' on 2024-01-02, which is not a number",
        ),
        ({"prices": table(A=[0.01, -0.02])}, "If these are returns, use Market.from_returns"),
        ({"prices": pd.concat({"Close": table(A=[1, 2])}, axis=1)}, "several levels"),
        ({"benchmark": table("2030-01-01", A=[1, 2])}, "benchmark runs from 2030-01-01"),
        ({"benchmark": table("2010-01-01", A=[1, 2])}, "benchmark runs from 2010-01-01"),
        ({"cash_rate": table(A=[0.01, -2])}, "cash_rate: A is -2 on 2024-01-02"),
        ({"classes": {"A.T": "x"}}, "classes names none of the assets. It has A.T"),
        ({"classes": pd.Series(["x", "y"], ["A", "A"])}, "A has more than one class"),
        ({"classes": ["x"]}, "must be a dict"),
        ({"membership": spells(("A", "2024-02-01", "2024-01-01"))}, "before it starts"),
        ({"membership": spells(("A", "1/2/2024", None))}, "of A must be a date"),
        ({"membership": spells(("A", "2024-01-01"))}, "columns asset, start and end"),
        ({"membership": spells(("Z", "2024-01-01", None))}, "names none of the assets"),
        ({"membership": table(A=[1, 0.5])}, "A is 0.5 on 2024-01-02, but must be true or false"),
    ],
)
def test_refusals(given, cause):
    with pytest.raises(InputError, match=cause):
        Market(**({"prices": table(A=[1, 2])} | given))


def test_returns_below_minus_one():
    with pytest.raises(InputError, match=r"A is -2.5 on 2024-01-02.* in percent"):
        Market.from_returns(table(A=[0.1, -2.5]))


def test_prices_passed_as_returns_are_noticed(prices):
    assert "all gains" in Market.from_returns(prices[:30] / 10).findings["kind"].tolist()


def test_a_weekly_series_among_daily_ones_is_found():
    prices = table(A=np.arange(100.0, 116), B=np.arange(50.0, 66))
    prices.loc[prices.index.day_of_week != 4, "B"] = np.nan
    with pytest.warns(DataWarning, match="B has a price on only 3 of the 11 rows"):
        Market(prices)


def test_blank_rows_are_days_that_never_were(prices):
    padded = Market(prices.asfreq("D"))
    assert_frame_equal(padded.prices, Market(prices).prices, check_freq=False)
    assert (padded.periods_per_year, found(padded)) == (252, [])


@pytest.mark.parametrize("padded", [False, True])
def test_a_blank_first_row_of_returns_is_the_base_row(padded, prices):
    prices = prices.iloc[2:]  # From a Friday.
    prices = prices if padded else prices.drop(prices.index[1])  # Monday is a holiday.
    returns = prices.pct_change()
    market = Market.from_returns(returns, benchmark=returns["A0"])
    if padded:
        market = Market.from_returns(returns.asfreq("D"), benchmark=returns["A0"].asfreq("D"))
    assert_frame_equal(market.prices, prices / prices.iloc[0], check_freq=False)
    assert market.benchmark.tolist() == market.prices["A0"].tolist()


def test_a_price_of_zero_and_a_return_of_minus_one_are_total_losses():
    priced = Market(table(A=[10, 11, 12, 13], B=[10, 9, 0, nan]))
    compounded = Market.from_returns(table("2024-01-02", A=[0.1, 0.2, 0.3], B=[-0.1, -1, nan]))
    for market in (priced, compounded):
        assert market.prices["B"].iloc[2] == 0
        assert found(market) == [("total loss", "B", "2024-01-03")]


def test_a_zero_is_no_loss_before_a_listing_or_with_a_price_soon_after():
    for belied in ([0, 5, 6], [5, 0, 6]):
        with pytest.raises(InputError, match=r"A is 0 .*unless it is a total loss"):
            Market(table(A=belied))
    relisted = Market(table(freq="YE", A=[5, 0, nan, 6], B=[1, 2, 3, 4]))
    assert found(relisted) == [("total loss", "A", "2025-12-31")]


@pytest.mark.parametrize("later", [0, nan])
def test_repair_believes_a_zero_that_has_stood_for_a_week(later, prices):
    prices.iloc[50, 0], prices.iloc[51:, 0] = 0, later
    mended = Market(prices, repair=True).prices
    np.testing.assert_array_equal(mended.iloc[50:56, 0], [nan] * 5 + [0])
    for rows in range(50, 58):
        assert_frame_equal(Market(prices[:rows], repair=True).prices, mended[:rows])


def test_negative_prices_name_their_likely_source():
    with pytest.raises(InputError, match="CRSP marks a midpoint"):
        Market(table(A=[12.5, -12.75, 13.26]))


@pytest.mark.parametrize(("ratio", "words"), [(4, "4-for-1"), (2, "2-for-1"), (0.1, "1-for-10")])
def test_an_unadjusted_split_is_found(ratio, words, prices):
    prices.iloc[60:, 2] /= ratio
    market = Market(prices.astype("float32"))
    assert found(market) == [("split", "A2", "2020-03-25")]
    assert words in market.findings["message"][0]


def test_a_crash_is_no_split(prices):
    prices.iloc[60:, 2] *= 0.41
    prices.iloc[60:90, 3] = nan
    prices.iloc[90:, 3] /= 5
    assert found(Market(prices)) == []


@pytest.mark.parametrize(("rate", "meant"), [(5, "0.05"), (-0.5, "-0.005"), (-0.1, "-0.001")])
def test_a_cash_rate_in_percent_is_found(rate, meant, prices):
    with pytest.warns(DataWarning, match=f"For {rate}%, write {meant},"):
        Market(prices, cash_rate=rate)
    assert found(Market(prices, cash_rate=-0.0075)) == []


def test_another_calendar_is_no_fault(prices):
    prices = prices.asfreq("D")
    prices["coin"] = np.linspace(100, 200, len(prices))
    assert found(Market(prices)) == []


@pytest.mark.parametrize(("first", "then"), [("W-FRI", "B"), ("B", "ME")])
def test_a_change_of_frequency_is_found(first, then):
    early = pd.date_range(end="2021-12-31", periods=60, freq=first)
    dates = early.union(pd.date_range("2022-01-01", periods=30, freq=then))
    prices = pd.Series(np.linspace(100, 120, 90), dates)
    assert found(Market(prices)) == [("frequency", None, "2021-12-31")]


def test_tickers_of_two_vendors_match_with_a_note():
    prices = table(**{"1332.T": [1, 2, 3], "BRK-B": [1, 3, 2]})
    market = Market(
        prices,
        classes={1332: "fish", "BRK.B": "insurance"},
        membership=spells(("1332", None, None), ("BRK.B", None, None)),
        features={"size": {"1332": 1, "BRK.B": 2}},
        benchmark={"1332": 0.5, "BRK.B": 0.5},
    )
    assert market.classes.tolist() == ["fish", "insurance"]
    assert market.membership.all(axis=None)
    assert market.features["size"].iloc[0].tolist() == [1, 2]
    assert [note.partition(": took ")[2] for note in market.notes] == [
        "1332 as 1332.T, BRK.B as BRK-B."
    ] * 4
    assert market.subset(["BRK.B"]).assets.tolist() == ["BRK-B"]
