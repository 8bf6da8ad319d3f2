"""Dates and numbers, as they are spelled."""

import numpy as np
import pandas as pd
import pytest

from rollfolio.data import InputError, read_table


@pytest.fixture
def dates(save):
    def read(*cells, **hints):
        rows = "".join(f'"{cell}",{row}\n' for row, cell in enumerate(cells))
        column = read_table(save(f"Date,A\n{rows}"), **hints)["A"]
        return column.sort_values().index.strftime("%F").tolist()

    return read


@pytest.fixture
def numbers(save):
    def read(*cells, separator="\t", **hints):
        days = pd.date_range("2024-01-01", periods=len(cells)).strftime("%F")
        rows = [
            ["Date", "A", "B"],
            *([day, f'"{cell}"', "NA"] for day, cell in zip(days, cells, strict=True)),
        ]
        return read_table(save("\n".join(map(separator.join, rows))), **hints)["A"].tolist()

    return read


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-03-14", "2024/3/14", "2024.03.14", "20240314", "14.03.2024", "3/14/2024"),
        *("14-Mar-24", "14MAR2024", "March 14th, 2024", "Thu, 14 Mar 2024", "14. März 2024"),
        *("2024-Mar-14", "2024年3月14日", "2024/03/14(木)", "令和6年3月14日", "R6.3.14"),
        *("２０２４／３／１４", "24年3月14日", "45365", "45365.75", "1710374400", "1710374400000"),
        *("2024-03-14T23:30:00Z", "2024-03-14 00:00:00.000+09:00", "3/14/2024 4:00 PM"),
    ],
)
def test_one_day(cell, dates):
    assert dates(cell) == ["2024-03-14"]


@pytest.mark.parametrize(
    "cell",
    [
        "202403",
        "2024-03",
        "2024.03",
        "2024年3月",
        "2024M03",
        "03/2024",
        "Mar 2024",
        "Mar-24",
        "2024Q1",
    ],
)
def test_a_period_is_dated_by_its_last_day(cell, dates):
    assert dates(cell) == ["2024-03-31"]


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%y/%m/%d"])
@pytest.mark.parametrize(
    ("frequency", "count"),
    [("B", 40), ("B", 3000), ("W-FRI", 30), ("ME", 30), ("MS", 30), ("QS", 30)],
)
@pytest.mark.parametrize("step", [1, -1])
def test_the_whole_column_decides_the_order(spelling, frequency, count, step, dates):
    days = pd.date_range("2009-01-01", periods=count, freq=frequency)[::step]
    assert dates(*days.strftime(spelling)) == days.strftime("%F").tolist()


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y"])
def test_the_firsts_of_one_years_months_are_not_twelve_days_of_january(spelling, dates):
    days = pd.date_range("2024-01-01", periods=12, freq="MS")
    assert dates(*days.strftime(spelling)) == days.strftime("%F").tolist()


def test_a_week_that_could_be_five_months_needs_the_hint(dates):
    cells = [f"0{day}/03/2024" for day in range(4, 9)]
    with pytest.raises(InputError, match="Set date_order"):
        dates(*cells)
    assert dates(*cells, date_order="dmy")[0] == "2024-03-04"
    assert dates(*cells, date_order="mdy")[0] == "2024-04-03"


def test_no_short_series_is_ever_read_the_wrong_way_round(dates):
    rng = np.random.default_rng(0)
    read = 0
    for _ in range(150):
        start = pd.Timestamp(int(rng.integers(2001, 2024)), *rng.integers(1, 13, 2).tolist())
        frequency = rng.choice(["B", "W", "MS", "BMS", "QS", "YS"])
        days = pd.date_range(start, periods=int(rng.integers(2, 16)), freq=frequency)
        days = days[days.year < 2025]
        spelling = str(rng.choice(["%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y"]))
        try:
            found = dates(*days.strftime(spelling))
        except InputError as error:
            assert "date_order" in str(error)
        else:
            assert found == days.strftime("%F").tolist()
            read += 1
    assert read > 80


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["2023-02-28", "2023-02-29"], "line 3: '2023-02-29' is no day of the calendar"),
        (["13/01/2024", "14/01/2024", "01/15/2024"], "line 4: .* no date with the day first"),
        (["2024-11-03", "2024-12-03", "13/03/2024"], "swapped some days and months"),
        (["202311", "202312", "2024"], "written unlike"),
        (["Mar-04", "Mar-05", "Mar-06"], "may end in a day or a year"),
        ([f"31-Dec-{year % 100:02}" for year in range(1915, 2014)], "century"),
    ],
)
def test_doubtful_dates_are_refused(cells, cause, dates):
    with pytest.raises(InputError, match=cause):
        dates(*cells)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *[(cell, 1234.5) for cell in ("1,234.5", "1.234,5", "1 234,5", "1\u202f234,50", "1'234.5")],
        *[
            (cell, 1234.5)
            for cell in ("$1,234.50", "1.234,50 €", "¥1234.5", "1234.5円", "USD 1234.5")
        ],
        *[
            (cell, 1234.5)
            for cell in ("１２３４．５", " +1234.5 ", "1.2345e3", "1,2345E+03", "R$ 1234,5")
        ],
        *[(cell, -1.5) for cell in ("-1.5", "−1.5", "(1.5)", "▲1.5", "-$1.5", "$-1.5", "($1.5)")],
        *[("1,234,567", 1234567), ("1.234.567", 1234567), ("12,34,567.5", 1234567.5)],
        *[("0,125", 0.125), ("1.125", 1.125), (",5", 0.5), ("1.5%", 0.015), ("-1,5 %", -0.015)],
    ],
)
def test_one_number(cell, value, numbers):
    assert numbers(cell) == [value]


@pytest.mark.parametrize("mark", ["", ".", "-", "NA", "n/a", "NaN", "null", "#N/A N/A", "#DIV/0!"])
def test_marks_for_missing(mark, numbers):
    assert numbers("1.5", mark, "2.5") == numbers("1,5", mark, "2,5") == [1.5, 2.5]


def test_marks_of_ones_own(numbers):
    assert numbers("1.5", "halt", "-9999.0", "2", missing=["HALT", -9999]) == [1.5, 2]


@pytest.mark.parametrize(
    "cell",
    ["1.25M", "12.5p", "1.2.3", "12,34.5", "1 2", "--5", "inf", "1e999", "0x10", "1_000", "TRUE"],
)
def test_what_is_not_quite_a_number_is_refused(cell, numbers):
    with pytest.raises(InputError, match="line 4: A is"):
        numbers("1.5", "2.5", cell)


def test_one_table_has_one_decimal_mark(numbers):
    with pytest.raises(InputError, match="'3,5', but the table's decimal mark is a point"):
        numbers("1.5", "2.5", "3,5")
    assert numbers("1.250", "999,5") == numbers("1,250", "999.5") == [1250, 999.5]


@pytest.mark.parametrize(
    ("cells", "separator"), [(["1,250"], "\t"), (["1.250"], ";"), (["998", "1.250"], "\t")]
)
def test_three_digits_after_the_only_mark_need_the_hint(cells, separator, numbers):
    with pytest.raises(InputError, match=r"decimals or thousands.*decimal \(--decimal\)"):
        numbers(*cells, separator=separator)
    read = {numbers(*cells, separator=separator, decimal=mark)[-1] for mark in ("point", "comma")}
    assert read == {1.25, 1250}


def test_between_commas_the_usual_marks_hold(numbers):
    assert numbers("998", "1,250", separator=",") == [998, 1250]
    assert numbers("998", "1.250", separator=",") == [998, 1.25]


def test_percent_is_taken_once(numbers):
    assert numbers("1.5%", "2.5", percent=True) == [0.015, 0.025]
    with pytest.raises(InputError, match="with and without a % sign"):
        numbers("1.5%", "2.5")


def test_every_digit_survives_in_a_table_of_many_parts(save):
    values = np.random.default_rng(0).lognormal(3, 3, (300, 500))
    values[values < 1] = np.nan
    table = pd.DataFrame(values, pd.date_range("2020-01-01", periods=300)).add_prefix("S")
    for options in ({}, {"sep": ";", "decimal": ",", "na_rep": "#NV"}):
        np.testing.assert_array_equal(read_table(save(table.to_csv(**options))), values)


@pytest.mark.parametrize("spelling", ["{}-{}", "{}0{}"])
def test_numbers_that_go_from_four_to_one_are_quarters(spelling, dates):
    cells = [spelling.format(2019 + at // 4, 1 + at % 4) for at in range(5)]
    assert dates(*cells)[2:] == ["2019-09-30", "2019-12-31", "2020-03-31"]
    assert dates(*cells[:4])[-1] == "2019-04-30"


def test_years_of_the_buddhist_era(dates):
    assert dates("28/02/2567", "29/02/2567") == ["2024-02-28", "2024-02-29"]
    assert dates("2567-03-14") == ["2024-03-14"]
