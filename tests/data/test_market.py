"""What a Market accepts, what its checks find, and what its repairs do."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from rollfolio.data import DataWarning, InputError, Market, sample_market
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


def test_month_ends_that_just_miss_each_other_are_noticed():
    prices = table(freq="BME", A=[1, 2, 3, 4])
    benchmark = table(freq="ME", index=[1, 2, 3, 4])
    assert found(Market(prices, benchmark=benchmark)) == [("not covered", None, "2024-03-29")]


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
    stored = Market.__new__(Market)
    vars(stored).update({name: value for name, value in vars(market).items() if name[0] != "_"})
    for whole in (market, stored):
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


@pytest.mark.parametrize("loss", [-1, -2.5])
def test_returns_at_or_below_minus_one(loss):
    with pytest.raises(InputError, match=f"A is {loss} on 2024-01-02.* in percent"):
        Market.from_returns(table(A=[0.1, loss]))


def test_prices_passed_as_returns_are_noticed(prices):
    assert "all gains" in Market.from_returns(prices[:30] / 10).findings["kind"].tolist()


def test_a_weekly_series_among_daily_ones_is_found():
    prices = table(A=np.arange(100.0, 116), B=np.arange(50.0, 66))
    prices.loc[prices.index.day_of_week != 4, "B"] = np.nan
    with pytest.warns(DataWarning, match="B has a price on only 3 of the 11 rows"):
        Market(prices)
