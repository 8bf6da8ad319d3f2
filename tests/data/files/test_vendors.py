"""Dated tables as vendors write them. The names and numbers are made up."""

import numpy as np
import pandas as pd
import pytest

from rollfolio.data import DataWarning, InputError, Market, read_table

pytestmark = pytest.mark.filterwarnings("error")
WEEK = pd.bdate_range("2024-03-11", periods=5).strftime("%F").tolist()
NAV = [10000, 10100, 10200, 10300, 10403]
RAW = [10000, 10100, 10200, 9800, 9898]
UNITS = [50_000, 50_000, 51_000, 51_000, 50_500]
SIZE = [1.5e8, 1.53e8, 1.52e8, 1.56e8, 1.55e8]
INDEX = [500.25, 504.5, 502.75, 507.5, 510.25]


def days(table):
    return table.index.strftime("%F").tolist()


def values(table):
    return {name: series.dropna().tolist() for name, series in table.items()}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("fund_nav_fields", [NAV]),
        ("fund_nav_reinvested", [NAV]),
        ("akshare_stock", [[20, 20.4, 20.1, 20.6, 20.9]]),
        ("korean_index_fields", [INDEX]),
        ("korean_index_cp949", [INDEX]),
        ("korean_two_indexes", [INDEX[:3], [210.5, 212.75, 211.25]]),
        ("bundesbank_series", [[2.501, 2.5125, 2.498, 2.524, 2.5305]]),
        *(
            (name, [[10.5, 10.75, 10.25, 11.25, 11.5], [40.25, 40.5, 41.25, 40.75, 41.5]])
            for name in ("row_numbers_after_date", "row_numbers_rownames")
        ),
    ],
)
def test_a_week_of_closes(name, expected, vendors):
    table = read_table(vendors / f"{name}.csv")
    assert table.T.to_numpy().tolist() == expected
    assert days(table) == WEEK[: len(expected[0])]


@pytest.mark.parametrize(
    ("name", "first", "step", "expected"),
    [
        ("quarters_yyyyq.xlsx", "2019-03", "QE", [100.5, 102.25, 101.75, 105.5, 98.25, 103.5]),
        ("shiller_months.xlsx", "1990-08", "ME", [50.5, 51.25, 52.75, 51.5, 53.25, 54.5, 55.75]),
        ("ecb_portal_series.csv", "2023-10", "ME", [101.5, 101.9, 102.4, 102.2, 102.8]),
    ],
)
def test_periods(name, first, step, expected, vendors):
    table = read_table(vendors / name)
    assert table.index.tolist() == pd.date_range(first, periods=len(expected), freq=step).tolist()
    assert table.iloc[:, 0].tolist() == expected


def test_a_wide_table_of_months_under_titles_of_several_lines(save):
    header = (
        ",,,,,,,,,,,,Cyclically,,Cyclically,,,,\n"
        ",,,,Consumer,,,,,Real,,Real,Price,,Total Return Price,,,Monthly,Real\n"
        ",S&P,,,Price,,Long,,,Total,,TR,Earnings,,Earnings,,Excess,Total,Total\n"
        ",Comp.,Dividend,Earnings,Index,Date,Interest,Real,Real,Return,Real,Scaled,Ratio,,Ratio,,"
        "CAPE,Bond,Bond\n"
        "Date,P,D,E,CPI,Fraction,Rate GS10,Price,Dividend,Price,Earnings,Earnings,CAPE,,TR CAPE,,"
        "Yield,Returns,Returns\n"
    )
    row = "{},{},0.2,0.4,12.4,1871.7,5.3,109.5,6.3,109.5,9.8,9.8,NA,,NA,,,1.1,1.2\n"
    months = {"1871.09": 4.8, "1871.1": 4.5, "1871.11": 4.6}
    table = read_table(save(header + "".join(map(row.format, months, months.values()))))
    assert days(table) == ["1871-09-30", "1871-10-31", "1871-11-30"]
    assert table["P"].tolist() == [4.8, 4.5, 4.6]


def test_crsp(vendors):
    assert values(read_table(vendors / "crsp_delisting.csv", returns=True)) == {
        "90001": [0.01, 0.05, -0.3],
        "90002": [0.02, -0.04, pytest.approx(1.1 * 0.5 - 1)],
        "90003": [0.03, 0.02, 0.05, 0.1],
    }
    coded = read_table(vendors / "crsp_return_codes.csv", returns=True)
    assert values(coded) == {"90001": [0.01, 0.05, 0.1], "90002": [-0.04]}
    with pytest.warns(DataWarning, match="PRC leaves out splits"):
        market = Market(read_table(vendors / "crsp_negative_prices.csv"))
    assert market.prices["90002"].tolist() == [12.5, 12.75, 13.26]


def test_each_series_beside_its_own_dates(vendors):
    table = read_table(vendors / "date_value_pairs.xlsx")
    assert days(table) == [*WEEK, "2024-03-18", "2024-03-19"]
    assert table.fillna(0).to_dict("list") == {
        "AAA US Equity": [0, 10.75, 10.25, 11.25, 11.5, 11.75, 0],
        "BBB LN Equity": [40.25, 40.5, 0, 40.75, 41.5, 41.75, 42.25],
    }


ROWS = {
    "{day}": WEEK,
    "{c}": [20.5, 20.75, 20.25, 21.25, 21.5],
    "{o}": [20.25, 20.5, 20.8, 20.4, 21.6],
    "{h}": [20.6, 20.9, 20.85, 21.3, 21.7],
    "{l}": [20.1, 20.45, 20.2, 20.3, 21.2],
    "{v}": [110500, 232000, 98100, 305200, 151000],
    "{n}": range(5),
    "{ymd}": [day.replace("-", "") for day in WEEK],
    "{dmy}": [f"{day[8:]}.03.2024" for day in WEEK],
}


def filled(header, row):
    lines = [row] * 5
    for mark, cells in ROWS.items():
        lines = [line.replace(mark, str(cell)) for line, cell in zip(lines, cells, strict=True)]
    return "\n".join([header, *lines, ""])


ONE_CLOSE = {
    "akshare with a code": (
        ",日期,股票代码,开盘,收盘,最高,最低,成交量,成交额,振幅,涨跌幅,涨跌额,换手率",
        "{n},{day},000001,{o},{c},{h},{l},{v},{v}.5,1.1,0.2,0.1,0.3",
        "gbk",
    ),
    "an open-end fund in China": (
        "净值日期,单位净值,累计净值,日增长率,申购状态,赎回状态,分红送配",
        "{day},{c},4{c},0.5%,开放申购,开放赎回,",
        "gbk",
    ),
    "NetEase": (
        "日期,股票代码,名称,收盘价,最高价,最低价,开盘价,前收盘,涨跌额,涨跌幅,换手率,成交量,总市值",
        "{day},'600000,样本银行,{c},{h},{l},{o},{o},None,None,0.1,{v},1.2e+11",
        "gbk",
    ),
    "Tushare": (
        "ts_code,trade_date,open,high,low,close,pre_close,change,pct_chg,vol,amount",
        "000001.SZ,{ymd},{o},{h},{l},{c},{o},0.1,0.5,{v},{v}",
        "utf-8",
    ),
    "Taiwan's exchange": (
        '"113年03月 9999 樣本 各日成交資訊"\n日期,成交股數,成交金額,開盤價,最高價,最低價,收盤價,'
        "漲跌價差,成交筆數,",
        "113/03/1{n},{v},{v}0,{o},{h},{l},{c},X0.00,{v},",
        "cp950",
    ),
    "pykrx": ("날짜,시가,고가,저가,종가,거래량,등락률", "{day},{o},{h},{l},{c},{v},0.5", "cp949"),
    "a Korean fund": (
        "기준일,기준가(원),전일대비,과표기준가,설정액",
        "{day},{c},1,{o},{v}",
        "cp949",
    ),
    "a fund without reinvestment": (
        "年月日,基準価額(円),純資産総額（百万円）,分配金,決算期",
        "{day},{c},{v},,",
        "cp932",
    ),
    "a fund that reinvests": (
        "日付,基準価額,基準価額（税引前分配金再投資ベース）,前日比（円）,純資産総額（億円）",
        "{ymd},{o},{c},+3,1.5",
        "cp932",
    ),
    "a reinvested NAV before tax": (
        "基準日,基準価額（円）,分配金再投資基準価額（税引前）（円）,純資産（百万円）",
        "{day},{o},{c},{v}",
        "cp932",
    ),
    "an ETF's history": (
        "Fund Name:,Example\nTicker Symbol:,EXBM\n\nDate,NAV,Shares Outstanding,Total Net Assets",
        "{day},{c},{v},{v}00.5",
        "utf-8",
    ),
    "Stooq in Polish": (
        "Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie,Wolumen",
        "{day},{o},{h},{l},{c},{v}",
        "utf-8",
    ),
    "Stooq in bulk": (
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>",
        "AAA.US,D,{ymd},000000,{o},{h},{l},{c},{v},0",
        "utf-8",
    ),
    "Investing in Russian": (
        "Дата,Цена,Откр.,Макс.,Мин.,Объём,Изм. %",
        "{dmy},{c},{o},{h},{l},1.2M,0.5%",
        "cp1251",
    ),
    "Investing in Turkish": (
        "Tarih,Şimdi,Açılış,Yüksek,Düşük,Hac.,Fark %",
        "{dmy},{c},{o},{h},{l},1.2M,0.5%",
        "utf-8",
    ),
    "India's exchange": (
        "Date,series,OPEN,HIGH,LOW,PREV. CLOSE,ltp,close,vwap,52W H,52W L,VOLUME,VALUE",
        "{day},EQ,{o},{h},{l},{o},{o},{c},{o},30,10,{v},{v}.5",
        "utf-8",
    ),
    "the Bundesbank in English": (
        '"",BBXX1.D.AAA,BBXX1.D.AAA_FLAGS\n"",Made-up rate / EUR 1 = AAA ...,\nDecimals,4,\n'
        "Time format code,P1D,\ncategory,WEDE,\nunit,AAA,\nunit multiplier,One,\n"
        "last update,2024-03-18 15:59:03,\n2024-03-10,.,No value available",
        "{day},{c},",
        "utf-8",
    ),
    "the ECB by day": ("DATE,TIME PERIOD,Example (EXR.D.AAA)", "{day},1{n} Mar 2024,{c}", "utf-8"),
    "SDMX": (
        "KEY,FREQ,CURRENCY,TIME_PERIOD,OBS_VALUE,OBS_STATUS,DECIMALS,TITLE,UNIT_MULT",
        "EXR.D.AAA,D,AAA,{day},{c},A,4,Example,0",
        "utf-8",
    ),
    "the Federal Reserve": (
        "Series Description,Made-up yield\nUnit:,Percent:_Per_Year\nMultiplier:,1\nCurrency:,NA\n"
        "Unique Identifier: ,H15/H15/AAA\nTime Period,AAA",
        "{day},{c}",
        "utf-8",
    ),
    "row numbers saved twice": (
        ",Unnamed: 0.1,Date,Unnamed: 0,A",
        "{n},{n},{day},{n},{c}",
        "ascii",
    ),
    "row numbers from R": ('"","X","Date","A"', '"1{n}",1{n},{day},{c}', "ascii"),
    "row numbers from readr": ("...1,Date,A", "{n},{day},{c}", "ascii"),
    "row numbers after a filter": ("Date,Unnamed: 0,A", "{day},{v},{c}", "ascii"),
    "dates saved as floats": ("date,A", "{ymd}.0,{c}", "ascii"),
    "the date in parts too": ("Date,Year,Month,A", "{day},2024,3,{c}", "ascii"),
    "a stray cell": ("Date,A,,\n2024-03-08,,,Average", "{day},{c},,", "ascii"),
}


@pytest.mark.parametrize("kind", ONE_CLOSE)
def test_other_files_with_one_close(kind, save):
    header, row, encoding = ONE_CLOSE[kind]
    table = read_table(save(filled(header, row), encoding=encoding))
    assert table.T.to_numpy().tolist() == [ROWS["{c}"]]


@pytest.mark.parametrize(
    "text",
    [
        "AAA,,,BBB,\nDate,PX_LAST,,Date,PX_LAST\n2024-03-11,1.5,,2024-03-12,3.5\n2024-03-12,2.5,,,\n",
        "Date,AAA,Date.1,BBB\n2024-03-11,1.5,2024-03-12,3.5\n2024-03-12,2.5,,\n",
        "AAA,,BBB,\n2024-03-11,1.5,2024-03-12,3.5\n2024-03-12,2.5,,\n",
        ",AAA,,BBB\n2024-03-11,1.5,2024-03-12,3.5\n2024-03-12,2.5,,\n",
        "Dates,AAA,,Dates,BBB\n45362,1.5,,45363,3.5\n45363,2.5,,#N/A,#N/A\n",
    ],
)
def test_other_pairs_of_date_and_value(text, save):
    table = read_table(save(text))
    assert days(table) == WEEK[:2]
    assert table.fillna(0).to_dict("list") == {"AAA": [1.5, 2.5], "BBB": [0, 3.5]}


@pytest.mark.parametrize(
    "text",
    [
        "permno,date,ticker,dlstcd,dlret,prc,ret\n7,2020-01-31,A,,,9,0.1\n7,2020-02-28,B,552,-1,,\n",
        "PERMNO,date,RET,DLRET\n7,20191231,-66.0,\n7,20200131,0.1,S\n7,20200228,B,-1.0\n",
        "ticker,date,ret,dlret\n7,20200131,0.1,\n7,20200228,0.5,-1\n",
        "PERMNO,MthCalDt,MthPrc,MthRet,MthRetx\n7,2020-01-31,9,0.1,0\n7,2020-02-28,0,-1,-1\n",
    ],
)
def test_other_returns_with_a_delisting(text, save):
    assert values(read_table(save(text), returns=True)) == {"7": [0.1, -1]}


def bars(rows, seed=0):
    rng = np.random.default_rng(seed)
    path = 50 * np.exp(np.cumsum(rng.normal(0, 0.003, rows * 20))).reshape(rows, 20)
    fields = [path[:, 0], path.max(axis=1), path.min(axis=1), path[:, -1]]
    volume = rng.lognormal(12, 0.4, rows).round()
    dates = pd.bdate_range("2024-01-01", periods=rows, name="Päivä")
    names = ["Avaus", "Ylin", "Alin", "Päätös", "Vaihto"]
    return pd.DataFrame(np.transpose([*fields, volume]).round(2), dates, names)


@pytest.mark.parametrize("rows", [3, 5, 20, 400])
@pytest.mark.parametrize("kept", ["01234", "0123", "3124", "123", "34", "4321"])
def test_fields_in_an_unknown_language_are_known_by_their_shape(rows, kept, save):
    for seed in range(5):
        table = bars(rows, seed).iloc[:, list(map(int, kept))]
        path = save(table.to_csv())
        if rows > 5 or len(kept) > (4 if rows == 3 else 3):  # Less is too little to tell by.
            with pytest.raises((InputError, DataWarning), match="look like one asset's fields"):
                read_table(path)
    assert read_table(path, field="Päätös").iloc[:, 0].tolist() == table["Päätös"].tolist()
    assert read_table(path, wide=True).shape == table.shape


@pytest.mark.parametrize("rows", [3, 5, 20, 400])
def test_separate_assets_are_not_taken_for_fields(rows, save):
    rng = np.random.default_rng(rows)
    dates = pd.bdate_range("2024-01-01", periods=rows, name="Date")
    for _ in range(40):
        count = rng.integers(2, 12)
        start = rng.choice([np.full(count, 100.0), rng.lognormal(4, 2, count) + 5])
        moves = rng.normal(0, 1, (rows, count)) * rng.uniform(0.002, 0.03, count)
        prices = start * np.exp(np.cumsum(moves, axis=0) - moves[0])
        table = pd.DataFrame(prices.round(rng.choice([0, 2])), dates).add_prefix("S")
        assert read_table(save(table.to_csv())).shape == table.shape


@pytest.mark.parametrize(
    ("columns", "sign"),
    [
        ({"Arvo": RAW, "Kasvu": NAV}, "Arvo and Kasvu move alike"),
        ({"Arvo": NAV, "Muutos": [7, 100, 100, 100, 103]}, "Muutos is the change of Arvo"),
        ({"Eilen": [500, *INDEX[:-1]], "Arvo": INDEX}, "Eilen is the previous value of Arvo"),
        (
            {"Arvo": INDEX, "Osuudet": UNITS, "Koko": np.multiply(INDEX, UNITS)},
            "Koko is Arvo times",
        ),
        ({"Osto": INDEX, "Myynti": np.multiply(INDEX, 1.05), "Koko": SIZE}, "beside a huge Koko"),
        ({"NAV": RAW, "Kasvu": NAV, "Net Assets": SIZE}, "NAV and Kasvu move alike"),
    ],
)
def test_a_funds_fields_in_an_unknown_language(columns, sign, save):
    with pytest.warns(DataWarning, match=sign):
        read_table(save(pd.DataFrame(columns, WEEK).to_csv()))


@pytest.mark.parametrize("names", ["NAV,Price", "NAV,Market Price", "Bid,Ask"])
def test_two_prices_of_one_thing_stay_two_series_with_a_warning(names, save):
    path = save(f"Date,{names}\n2024-03-11,10,11\n")
    with pytest.warns(DataWarning, match="one asset's fields"):
        assert list(read_table(path)) == names.split(",")


@pytest.mark.parametrize("names", ["NAV,LOW", "NAV,DIV", "DIV,OPEN"])
def test_tickers_that_are_all_names_of_fields(names, save):
    assert list(read_table(save(f"Date,{names}\n2024-03-11,10,11\n"))) == names.split(",")


def test_words_over_the_names_only_describe_them(save):
    text = ",Comp.,Dividend,Earnings,Price,Long\nDate,P,D,E,CPI,Rate\n1990.09,50,1,2,130,8\n"
    assert list(read_table(save(text))) == ["P", "D", "E", "CPI", "Rate"]


def test_pairs_whose_dates_are_plain_digits(save):
    table = read_table(save("d1,A,d2,B\n20240311,10,20240312,20\n20240312,11,20240313,21\n"))
    assert (values(table), days(table)) == ({"A": [10, 11], "B": [20, 21]}, WEEK[:3])


def test_a_delisting_return_under_its_plain_name(save):
    text = "date,id,return,delisting_return\n2020-01-31,A,0.1,-0.5\n2020-01-31,B,0.1,\n"
    assert read_table(save(text), returns=True).iloc[0].tolist() == pytest.approx([-0.45, 0.1])


def test_percent_cells_are_divided_once(tmp_path):
    dates = pd.date_range("2024-03-04", periods=2, name="date")
    with pd.ExcelWriter(tmp_path / "book.xlsx", engine="openpyxl") as book:
        pd.DataFrame({"A": [0.015, -0.02], "B": [1.5, -2], "C": [1.5, -2]}, dates).to_excel(book)
        for row in book.sheets["Sheet1"].iter_rows(min_row=2):
            row[1].number_format, row[3].number_format = "0.000%", '0.0"%"'
    table = read_table(tmp_path / "book.xlsx", returns=True, percent=True)
    assert table.T.to_numpy().tolist() == [[0.015, -0.02]] * 3


@pytest.mark.parametrize("keys", [["ticker"], ["year", "ticker"], ["date"], ["year"], ["who"]])
def test_a_partitioned_parquet_folder(keys, clean, tmp_path):
    long = clean.rename_axis(columns="ticker").stack().rename("close").reset_index()
    long = long.assign(year=2024, date=long["date"].dt.date)
    long = long.rename(columns={"ticker": "who"}) if keys == ["who"] else long
    long.to_parquet(tmp_path / "prices", partition_cols=keys)
    table = read_table(tmp_path / "prices")
    assert (values(table), days(table)) == (values(clean), days(clean))
