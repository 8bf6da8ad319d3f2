"""One table, saved in many ways, reads as the same table."""

import gzip
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from rollfolio.data import InputError, read_table
from support import published

LAYOUTS = Path(__file__).parents[1] / "layouts"


def assert_reads_as(path, expected, **hints):
    table = read_table(path, **hints)
    assert_frame_equal(table, expected, check_exact=True, check_freq=False)
    return table


def long_form(table):
    return table.rename_axis(columns="ticker").stack().rename("close").reset_index()


@pytest.mark.parametrize("name", sorted(path.name for path in (LAYOUTS / "all").iterdir()))
def test_every_layout_gives_the_clean_table(name, clean):
    assert_reads_as(LAYOUTS / "all" / name, clean)


@pytest.mark.parametrize(
    ("name", "field"),
    [
        ("german-ohlc", "Schlusskurs"),
        ("investing", "Price"),
        ("japanese-ohlc", "調整後終値"),
        ("nasdaq", "Close/Last"),
        ("terminal-fields", "PX_LAST"),
        ("yahoo-web", "Adj Close"),
    ],
)
def test_one_assets_file_gives_its_best_close_and_says_which(name, field, clean):
    expected = clean[["AAA"]].set_axis([name], axis=1)
    table = assert_reads_as(LAYOUTS / "one" / f"{name}.csv", expected)
    assert f"Took the column '{field}'" in table.attrs["notes"][-1]


def test_a_dot_is_missing(clean):
    assert_reads_as(LAYOUTS / "one/fred.csv", clean[["AAA"]])


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("day-or-month", r"line 2: '02/03/2024' may be .* date_order \(--date-order\)"),
        ("header-only", "no rows of data"),
        ("one-date-two-prices", "line 6 and line 7: AAA has two different values on 2024-03-08"),
        ("one-name-twice", "AAA names more than one column"),
        ("text-in-a-price", "line 7: BBB is '4B.10'"),
    ],
)
def test_refusals_name_the_file_and_the_cause(name, cause):
    with pytest.raises(InputError, match=f"{name}.csv.*{cause}"):
        read_table(LAYOUTS / "refuse" / f"{name}.csv")


SAVED = {
    "tabs": lambda t: t.to_csv(sep="\t"),
    "bars": lambda t: t.to_csv(sep="|"),
    "aligned with spaces": lambda t: t.reset_index().to_string(index=False),
    "decimal commas in quotes": lambda t: t.to_csv(decimal=","),
    "decimal commas and tabs": lambda t: t.to_csv(sep="\t", decimal=","),
    "old line ends": lambda t: t.to_csv(lineterminator="\r"),
    "doubled line ends": lambda t: t.to_csv(lineterminator="\r\r\n"),
    "exponents": lambda t: t.to_csv(float_format="%.5E"),
    "shuffled": lambda t: t.sample(frac=1, random_state=0).to_csv(),
    "row numbers": lambda t: t.reset_index().to_csv(),
    "dates last": lambda t: t.assign(Day=t.index).to_csv(index=False),
    "dates across": lambda t: t.T.to_csv(),
    "no name for the dates": lambda t: t.rename_axis(None).to_csv(),
    "R's short header": lambda t: t.to_csv(index_label=False),
    "R's short header and row names": lambda t: t.reset_index().to_csv(index_label=False),
    "separators at the ends": lambda t: t.to_csv().replace("\n", ",\n"),
    "separators at the ends of the data": lambda t: (
        t.to_csv().replace("\n", ",\n").replace(",\n", "\n", 1)
    ),
    "header again": lambda t: t[:7].to_csv() + t[7:].to_csv(),
    "remark between rows": lambda t: t[:7].to_csv() + "Holiday\n" + t[7:].to_csv(header=False),
    "units": lambda t: t.to_csv().replace("\n", "\n,USD,USD,EUR\n", 1),
    "blank rows everywhere": lambda t: (
        pd.concat({"Close": t}, axis=1).to_csv().replace("\n", "\n\n")
    ),
    "groups": lambda t: ",Stocks,,Bonds\n" + t.to_csv(),
    "dated titles and notes": lambda t: f"2024-03-25\nAs of,2024-03-22\n{t.to_csv()}2024-03-25\n",
    "a note over two lines": lambda t: f'"Prices, in\n""dollars"""\n{t.to_csv()}Total,1,2,3\n',
    "a column of remarks": lambda t: t.assign(Remark="checked").to_csv(),
    "long": lambda t: long_form(t).to_csv(index=False),
    "long, unknown names": lambda t: long_form(t).to_csv(index=False, header=["t", "x", "y"]),
    "long, with fields": lambda t: long_form(t).assign(open=1.5, Name="x").to_csv(index=False),
    "long, in two cases": lambda t: long_form(t).to_csv(index=False).replace("5,AAA", "5, aaa"),
    "tickers over fields": lambda t: (
        pd.concat({"Close": t * 2, "Adj Close": t}, axis=1).swaplevel(axis=1).to_csv()
    ),
    "joined fields": lambda t: (
        (t * 2).add_suffix(".Close").join(t.add_suffix(".Adjusted")).to_csv()
    ),
    "joined fields first": lambda t: (
        (t * 2).add_prefix("Open_").join(t.add_prefix("Close_")).to_csv()
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_other_ordinary_ways_of_saving(way, clean, save):
    assert_reads_as(save(SAVED[way](clean)), clean)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *[(code, "トヨタ é") for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")],
        *[("cp932", name) for name in ("トヨタ自動車", "日産", "髙島屋", "ﾄﾖﾀｼﾞﾄﾞｳｼｬ")],
        *[
            ("cp1252", name)
            for name in ("Société Générale", "Münchener Rück", "McDonald’s", "Größe €")
        ],
    ],
)
def test_encodings(encoding, name, clean, save):
    table = clean.rename(columns={"BBB": name})
    assert_reads_as(save(table.to_csv(), encoding=encoding), table)


def test_an_encoding_can_be_named(clean, save):
    table = clean.rename(columns={"BBB": "Газпром"})
    path = save(table.to_csv(), encoding="koi8-r")
    assert_reads_as(path, table, encoding="koi8-r")
    with pytest.raises(InputError, match="cannot be read as 'utf-8'"):
        read_table(path, encoding="utf-8")


def test_an_unclear_encoding_is_refused(save):
    for name in ("é".encode() + b" \xe9", "贵州茅台".encode("gbk")):
        with pytest.raises(InputError, match=r"encoding \(--encoding\)"):
            read_table(save(b"Date,%s\n2024-01-02,1\n" % name))


def test_tickers_stay_text(clean, save, tmp_path):
    table = clean.set_axis(["7203", "0005", "NA"], axis=1)
    assert_reads_as(save(table.to_csv()), table)
    assert_reads_as(save(long_form(table).to_csv(index=False)), table)
    table.rename(columns={"7203": 7203}).to_excel(tmp_path / "book.xlsx")
    assert_reads_as(tmp_path / "book.xlsx", table)


@pytest.mark.parametrize(
    "names", [["LOW", "OPEN", "AAPL"], ["ID", "DAY", "NAV"], ["Price", "SPX", "fx"]]
)
def test_tickers_that_look_like_a_headers_words(names, clean, save):
    table = clean.set_axis(names, axis=1)
    assert_reads_as(save(table.rename_axis(None).to_csv()), table)


def test_packed_files(clean, save, tmp_path):
    assert_reads_as(save(gzip.compress(clean.to_csv().encode()), "prices.csv.gz"), clean)
    with zipfile.ZipFile(tmp_path / "prices.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("__MACOSX/._AAA.csv", b"\0\5")
        archive.writestr("README.txt", "Prices")
        for name in clean:
            archive.writestr(f"prices/{name}.csv", clean[name].rename("Close").to_csv())
    assert_reads_as(tmp_path / "prices.zip", clean)


PARQUET = {
    "wide": lambda t: t,
    "zoned": lambda t: t.tz_localize("Asia/Tokyo"),
    "unnamed index": lambda t: t.rename_axis(None),
    "periods": lambda t: t.to_period("D"),
    "long": lambda t: long_form(t).astype({"ticker": "category"}),
    "two levels": lambda t: pd.concat({"Open": t * 2, "Close": t}, axis=1),
}


@pytest.mark.parametrize("way", PARQUET)
def test_parquet(way, clean, tmp_path):
    PARQUET[way](clean).to_parquet(tmp_path / "prices.parquet")
    assert_reads_as(tmp_path / "prices.parquet", clean)


def test_a_workbooks_numbers_owe_nothing_to_the_decimal_mark_of_its_text(tmp_path):
    dates = pd.date_range("2024-03-04", periods=3, name="date")
    pd.DataFrame({"A": [1.234, "1,5", 2]}, dates).to_excel(tmp_path / "book.xlsx")
    assert read_table(tmp_path / "book.xlsx")["A"].tolist() == [1.234, 1.5, 2]


def test_sheets(clean, tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Updated": [clean.index[-1]]}).to_excel(book, sheet_name="Notes", index=False)
        clean.to_excel(book, sheet_name="Prices", startrow=2, startcol=1)
    assert_reads_as(path, clean)
    with pd.ExcelWriter(path, mode="a") as book:
        (clean * 2).to_excel(book, sheet_name="Doubled")
    with pytest.raises(InputError, match=r"Prices, Doubled. Set sheet \(--sheet\)"):
        read_table(path)
    assert_reads_as(path, clean * 2, sheet="doubled")
    assert_reads_as(path, clean, sheet=2)


def test_a_folder_with_a_file_an_asset(clean, save, tmp_path):
    save((LAYOUTS / "one/yahoo-web.csv").read_bytes(), "prices/AAA.csv")
    save(clean["BBB"][3:].to_csv(header=False), "prices/BBB.txt")
    save(clean["CCC"].rename("Kurs").to_csv(sep=";", decimal=","), "prices/CCC.CSV")
    save("Where these came from", "prices/notes.md")
    clean.iloc[:3, 1] = np.nan
    notes = assert_reads_as(tmp_path / "prices", clean).attrs["notes"]
    assert notes == (
        "prices: Left out the files notes.md.",
        "prices: Took the column 'Adj Close'. (AAA)",
    )


def test_a_folder_with_a_file_a_period(clean, save, tmp_path):
    save(clean[:9].to_csv(), "prices/early.csv")
    save(clean[8:].to_csv(), "prices/late.csv")
    assert_reads_as(tmp_path / "prices", clean)
    save((clean[8:] + 1).to_csv(), "prices/late.csv")
    with pytest.raises(InputError, match="two files give AAA different values on 2024-03-14"):
        read_table(tmp_path / "prices")


FRENCH = """This file was created by CMPT_ME_RETS using the 202401 CRSP database.
It has made-up returns, in percent.

Missing data are indicated by -99.99 or -999.

  Value Weighted Returns -- Monthly
,Lo 30,Hi 30
202311,   1.50, -99.99
202312,  -2.00,   4.00

  Value Weighted Returns -- Annual
,Lo 30,Hi 30
  2022,  10.00,   -999
  2023,  20.00,  30.00

Copyright 2024 Kenneth R. French
"""


def test_kenneth_frenchs_stacked_tables(save):
    table = read_table(save(FRENCH), percent=True)
    assert table.index.strftime("%F").tolist() == ["2023-11-30", "2023-12-31"]
    np.testing.assert_array_equal(table, [[0.015, np.nan], [-0.02, 0.04]])
    assert "first of 2 tables" in table.attrs["notes"][0]
    for block in (2, "value weighted returns -- annual"):
        annual = read_table(save(FRENCH), block=block)
        assert annual.index.strftime("%F").tolist() == ["2022-12-31", "2023-12-31"]
        np.testing.assert_array_equal(annual, [[10, np.nan], [20, 30]])


def test_the_published_french_file():
    path = published("french/10_Industry_Portfolios.CSV")
    expected = pd.read_csv(path, skiprows=11, nrows=1160, index_col=0)
    np.testing.assert_array_equal(read_table(path), expected)


def test_other_stacked_tables_need_a_choice(clean, save):
    path = save(f"Prices\n{clean.to_csv()}\nVolumes\n{(clean * 2).to_csv()}")
    with pytest.raises(InputError, match=r"2 tables: 1 'Prices', 2 'Volumes'\. Set block"):
        read_table(path)
    assert_reads_as(path, clean * 2, block="Volumes")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("<!DOCTYPE html><p>Too many requests</p>", "web page"),
        ("A,B\n1.5,2.5\n1.6,2.4\n", "no column holds dates"),
        ("Nikkei,B\n38100,2\n38050,2\n38300,2\n", "no column holds dates"),
        ("Date,A,B\n2024-01-02,1,2\n2024-01-03,2\n", "line 3: it has 2 cells where 3"),
        (
            "Date,A\n2024-01-02,999\n2024-01-03,1,002\n",
            "line 3: column 3 holds '002' but has no name",
        ),
        ("Date,A,B\n2024-01-02,9,\n2024-01-03,1,002,\n2024-01-04,9,\n", "line 3: it has 4 cells"),
        (
            "Date,A\n2024-0x-02,1\n2024-01-03,2\n2024-01-04,3\n",
            "line 2: '2024-0x-02' is not a date",
        ),
        ("Date,A\n2024-01-02,1\nsoon,2\n2024-01-04,3\n", "line 3: 'soon' is not a date"),
        (
            "Date,A\n2024-01-02,1\n2024-01-03,2\n2024-0x-04,3\n",
            "line 4: '2024-0x-04' is not a date",
        ),
        ("Date,A\n,1\n2024-01-03,2\n2024-01-04,3\n", "line 2: the date is missing"),
        ("Date,A\n2024-01-02,1\n,2\n2024-01-04,3\n", "line 3: the date is missing"),
        ("Date,A,B\n2024-01-02,1,2\n2024-01-03,2,3\n,3,4\n", "line 4: the date is missing"),
        ("Date,A\n2024-01-02 10:00,1\n2024-01-02 11:00,2\n", "two different values on 2024-01-02"),
        ('Date,A,Note\n2024-01-02,1,"x\n2024-01-03,2,y\n', "line 2: a quotation mark is never"),
        ("2024-01-02,1,2\n2024-01-03,2,3\n", r"header_row \(--header-row\)"),
        ("Date,Open,High,Low\n2024-01-02,1,2,3\n", r"Set field \(--field\)"),
        ("Date,Ticker,X,Y\n2024-01-02,A,1,2\n2024-01-02,B,1,2\n", r"X, Y .* Set field"),
        ("Date,Ticker,Ret\n2024-01-02,A,0.1\n2024-01-02,B,0.2\n", r"Set returns \(--returns\)"),
        ("Date,A\n2024-01-02,NA\n", "no values under A"),
    ],
)
def test_what_could_be_misread_is_refused(text, cause, save):
    with pytest.raises(InputError, match=cause):
        read_table(save(text))


def test_hints_settle_the_columns(save):
    path = save(
        "report,paid,who,px,ret\n2024-01-02,2024-02-01,7,10,0.1\n2024-01-03,2024-02-02,8,11,0.2\n"
    )
    table = read_table(path, date_column="Paid", asset_column="who", field="px")
    assert table.stack().dropna().to_dict() == {
        (pd.Timestamp("2024-02-01"), "7"): 10,
        (pd.Timestamp("2024-02-02"), "8"): 11,
    }
    assert read_table(path, asset_column=2, returns=True).sum().tolist() == [0.1, 0.2]
    assert read_table(save("2024-01-02,1,2\n"), header_row=0).columns.tolist() == ["2", "3"]
    assert read_table(save("2024-01-03,A\n2024-01-02,1\n"), header_row=1)["A"].tolist() == [1]


def test_prices_are_never_taken_for_returns():
    with pytest.raises(InputError, match="clearly the returns"):
        read_table(LAYOUTS / "one/yahoo-web.csv", returns=True)


def test_mistaken_hints_and_paths(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'date_order'"):
        read_table(LAYOUTS / "clean.csv", dateorder="dmy")
    with pytest.raises(InputError, match="Choose from AAA, BBB, CCC"):
        read_table(LAYOUTS / "clean.csv", field="Close")
    with pytest.raises(InputError, match="no such file"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="holds no CSV"):
        read_table(tmp_path)


def test_whole_number_codes_are_assets_even_if_no_date_repeats(save):
    table = read_table(save("date,code,close\n2024-01-04,7203,2000\n2024-01-05,6758,1500\n"))
    assert table.max().to_dict() == {"7203": 2000, "6758": 1500}


def test_a_column_that_sounds_like_no_price_is_pointed_out(save):
    table = read_table(save("date,A,B,A Volume\n2024-01-04,1,2,900\n"))
    assert "Took A Volume for prices" in table.attrs["notes"][0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Year,Month,A\n2024,1,10\n2024,2,11\n", "Month is part of the dates"),
        ("Date,Open,Adj Close\n2024-01-31,100,\n", "Adj Close is empty. Set field"),
    ],
)
def test_a_refusal_names_the_column_to_blame(text, message, save):
    with pytest.raises(InputError, match=message):
        read_table(save(text))
