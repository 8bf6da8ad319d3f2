"""Funds' holdings as weights and classes, and brokers' positions as shares."""

import pytest

from rollfolio.data import (
    DataWarning,
    InputError,
    Market,
    read_classes,
    read_holdings,
    read_table,
    read_weights,
)

pytestmark = pytest.mark.filterwarnings("error")
FUND = {"AAA": 0.4, "BBB": 0.3, "CCC": 0.2, "DDD": 0.095}


def notes(table):
    return " ".join(table.attrs["notes"])


def test_a_funds_holdings_without_cash_and_futures(vendors):
    weights = read_weights(vendors / "ishares_holdings.csv")
    assert weights.to_dict() == FUND
    assert all(f"'{name}'" in notes(weights) for name in ("XMMF", "USD", "XXFUT", "XXM4"))
    weights = read_weights(vendors / "spdr_holdings.xlsx", percent=True)
    assert weights.to_dict() == FUND
    assert "row 10 ('US DOLLAR')" in notes(weights)


def test_an_index_of_one_day_with_a_stray_total(vendors):
    weights = read_weights(vendors / "index_weights_stray_total.csv", ["1001.T", "1003.T"])
    assert weights.to_dict() == {
        "1001.T": 0.4,
        "1003.T": 0.25,
        "1005": 0.2,
        "1007": 0.1,
        "1009": 0.05,
    }
    assert all(said in notes(weights) for said in ("'100.00%'", "20240329", "1001 as 1001.T"))


def test_a_dash_is_no_class(vendors):
    expected = {"1001": "水産・農林業", "1003": "電気機器", "1005": "銀行業"}
    classes = read_classes(vendors / "sectors_with_dashes.xlsx", field="33業種区分")
    assert classes.to_dict() == expected
    with pytest.raises(InputError, match="Sector is empty"):
        read_classes(vendors / "spdr_holdings.xlsx")
    classes = read_classes(vendors / "suffix_sectors.csv")
    market = Market(read_table(vendors / "suffix_prices.csv"), classes=classes)
    assert market.classes.to_dict() == {f"{code}.T": name for code, name in expected.items()}


FUNDS = {
    "iShares in German": """Fondsposition per,"15.März2024"
\u00a0
Emittententicker,Name,Sektor,Anlageklasse,Marktwert,Gewichtung (%),Nominalwert,Nominale,Kurs
"AAA","ALDER","IT","Aktien","600.000,00","60,00","600.000,00","6.000,00","100,00"
"BBB","BIRCH","IT","Aktien","390.000,00","39,00","390.000,00","3.900,00","100,00"
"EUR","EUR CASH","Cash und/oder Derivate","Cash","9.000,00","0,90","9.000,00","9.000,00","100,00"
"XXH4","INDEX MAR 24","Cash und/oder Derivate","Futures","0,00","0,00","5.000,00","2,00","2,50"
"-","RIGHTS","IT","Aktien","1.000,00","0,10","1.000,00","10,00","100,00"
""",
    "Vanguard": """Holdings details,As of 02/29/2024

Equity,as of 02/29/2024

,SEDOL,HOLDINGS,TICKER,% OF FUNDS*,SUB-INDUSTRY,COUNTRY,MARKET VALUE,SHARES
,0000AA1,Alder Inc.,AAA,60.00%,Tools,US,"$600,000.00","6,000"
,0000BB2,Birch Inc.,BBB,39.00%,Foods,US,"$390,000.00","3,900"
,---,Cedar Rights,---,<0.01%,---,US,$5.00,1

*Figures are rounded, and may not add up.
""",
    "ARK": """date,fund,company,ticker,cusip,shares,market value ($),weight (%)
03/04/2024,EXBM,"ALDER INC",AAA,000000AA1,"6,000","$600,000.00",60.00%
03/04/2024,EXBM,"BIRCH INC",BBB,000000BB2,"3,900","$390,000.00",39.00%
03/04/2024,EXBM,"TREASURY FUND",,X9USDXXXX,"10,000","$10,000.00",1.00%
"Holdings are subject to change, and are no advice."
""",
    "Invesco": """Fund Ticker,Security Identifier,Holding Ticker,Shares/Par Value,MarketValue,\
Weight (%),Name,Class of Shares,Sector,Date
EXBM,000000AA1,AAA ,"6,000","600,000.00",60.0,Alder Inc,Common Stock,IT,03/15/2024
EXBM,000000BB2,BBB ,"3,900","390,000.00",39.0,Birch Inc,Common Stock,IT,03/15/2024
EXBM,CASHUSD00,-CASH-,"10,000","10,000.00",1.0,Cash/Receivables/Payables,,,03/15/2024
""",
    "SPDR with a ticker for cash": """Fund Name:,Example
Ticker Symbol:,EXBM

Name,Ticker,Identifier,Weight,Sector,Shares Held
ALDER,AAA,000000AA1,0.35,IT,3500
BIRCH,BBB,000000BB2,0.39,IT,3900
U.S. Dollar,CASH_USD,CASH_USD,0.01,Unassigned,10000
ALDER,AAA,000000AA2,0.25,IT,2500
""",
    "the Nikkei": """日付,コード,社名,業種,セクター,ウエート
"2024/03/29","AAA","みほん","医薬品","技術","60.0000%"
"2024/03/29","BBB","架空","電気機器","技術","39.0000%"
"本資料は架空のものです。"
""",
    "China Securities": """日期Date,指数代码 Index Code,指数名称 Index Name,\
成份券代码Constituent Code,成份券名称Constituent Name,权重(%)weight
20240329,000999,样本,AAA,甲,60
20240329,000999,样本,BBB,乙,39
""",
    "bonds": """Name,Asset Class,Market Value,Weight (%),CUSIP,Maturity,Effective Date
ALDER 4%,Fixed Income,600,60,AAA,"May 15, 2030","May 15, 2020"
BIRCH 5%,Fixed Income,390,39,BBB,"Jun 15, 2031","Jun 15, 2021"
""",
    "totals by sector": "Ticker,Name,Sector,Weight\nAAA,Total,Oil,0.6\nTotal,,,0.6\n"
    "BBB,Birch,Food,0.39\nTotal,,,0.39\n",
    "a total far to the right": "ticker,weight\nAAA,0.6,,0.99\nBBB,0.39\n",
}


@pytest.mark.parametrize("kind", FUNDS)
def test_other_funds(kind, save):
    assert read_weights(save(FUNDS[kind])).to_dict() == pytest.approx({"AAA": 0.6, "BBB": 0.39})


def test_assets_that_sound_like_cash_are_kept(save):
    path = save(
        "Ticker,Name,Asset Class,Market Value,Weight\nCASH,Cedar Bank,Equity,50,0.5\n"
        "USD,Ultra Chips,Equity,45,0.45\nBILL,Treasury Bills,Cash,5,0.05\n"
    )
    assert read_weights(path).index.tolist() == ["CASH", "USD"]
    assert read_weights(path, ["CASH", "USD", "BILL"]).size == 3
    assert read_weights(save("ticker,asset class,weight\nBIL,Cash,0.5\nCash,Cash,0.5\n")).size == 2


@pytest.mark.parametrize(
    ("rows", "doubt", "expected"),
    [
        ("Weight\nMMM,Alder,6,0.6\nMMM,Birch,4,0.4", "two companies", ["MMM", "MMM (Birch)"]),
        ("Weight\nAAA,Alder,6,0.6\nUSD,US Dollar,4,0.4", "add up to only 60%", ["AAA"]),
        ("Weight\nAAA,Alder,6,0.6\n-,Birch,4,0.4", "add up to only 60%", ["AAA"]),
        ("Shares\nAAA,Alder,6,100\nBBB,Birch,4,900", "no weights.*Market Value", ["AAA", "BBB"]),
    ],
)
def test_doubtful_weights_warn(rows, doubt, expected, save):
    with pytest.warns(DataWarning, match=doubt):
        assert read_weights(save(f"Ticker,Name,Market Value,{rows}")).index.tolist() == expected


def test_a_folder_of_lists_is_a_dated_table(save, vendors):
    save((vendors / "ishares_holdings.csv").read_bytes(), "fund/holdings.csv")
    path = save("ticker,weight\nAAA,0.5\nEEE,0.5\n", "fund/EXBM_2024-06-14.csv")
    table = read_weights(path.parent)
    assert table.loc["2024-03-15"].to_dict() == FUND | {"EEE": 0}
    assert table.loc["2024-06-14"].to_dict() == dict.fromkeys(FUND, 0) | {"AAA": 0.5, "EEE": 0.5}
    save("ticker,weight\nAAA,1\n", "fund/latest.csv")
    with pytest.raises(InputError, match=r"latest.csv: .* with no date"):
        read_weights(path.parent)


def test_a_table_of_assets_without_known_shares_warns(save):
    path = save("Symbol,Quantity,Value\nAAA,1,10\n\nFund name,Parts,Value\nBBB,2,20\n")
    with pytest.warns(DataWarning, match="table on line 4 has assets and values"):
        assert read_holdings(path).to_dict() == {"AAA": 1}


def test_positions_in_several_accounts(vendors):
    shares = read_holdings(vendors / "fidelity_positions.csv")
    assert shares.to_dict() == {"AAA": 20, "BBB": 4.5, "CCC": 20}
    assert "line 4 ('MMKXX**'), line 7 ('Pending Activity')" in notes(shares)
    shares = read_holdings(vendors / "sbi_portfolio.csv", ["1001.T"])
    assert shares.to_dict() == {
        "1001.T": 400,
        "1003": 200,
        "1005": 500,
        "みほん架空株式ファンド": 20000,
    }


BROKERS = {
    "Schwab": """"Positions for All-Accounts as of 04:00 PM ET, 03/15/2024"

"Individual ...001"
"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Security Type",
"AAA","ALDER","1,000","$10.00","$10,000.00","Equity",
"AAA 06/21/2024 12.00 C","CALL ALDER","-1","$1.00","-$100.00","Option",
"Cash & Cash Investments","--","--","--","$500.00","Cash and Money Market",
"Account Total","--","--","--","$10,400.00","--",

"Roth ...002"
"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Security Type",
"AAA","ALDER","200","$10.00","$2,000.00","Equity",
"BBB","BIRCH","4.5","$20.00","$90.00","ETFs & Closed End Funds",
"Account Total","--","--","--","$2,090.00","--",
""",
    "Fidelity with an option and a footer": """Account Number,Symbol,Description,Quantity,\
Last Price,Current Value,Type
Z1,CORE**,HELD IN MONEY MARKET,900,$1.00,$900.00,Cash,
Z1,AAA,ALDER,1200,$10.00,$12000.00,Margin,
Z1, -AAA240621C12,AAA JUN 21 2024 $12 CALL,-1,$1.00,-$100.00,Margin,
Z1,BBB,BIRCH,4.5,$20.00,$90.00,Cash,
Z1,Pending activity,,,,-$5.00,

"The data here are for information, and no advice."

"Date downloaded 03/15/2024 4:00 PM ET"
""",
    "Vanguard with its trades": """Account Number,Investment Name,Symbol,Shares,Share Price,\
Total Value,
1,ALDER,AAA,1200,10,12000,

2,BIRCH,BBB,4.5,20,90,



Account Number,Trade Date,Settlement Date,Transaction Type,Investment Name,Symbol,Shares,
1,2024-03-01,2024-03-05,Buy,ALDER,AAA,200,
""",
    "Interactive Brokers": """Statement,Header,Field Name,Field Value
Statement,Data,Period,"March 15, 2024"
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Close Price,Value
Open Positions,Data,Summary,Stocks,USD,AAA,1200,10,12000
Open Positions,Data,Lot,Stocks,USD,AAA,1200,10,12000
Open Positions,Total,,Stocks,USD,,,,12000
Open Positions,Data,Summary,Stocks,EUR,BBB,4.5,20,90
Open Positions,Data,Summary,Equity and Index Options,USD,AAA 21JUN24 12 C,-1,1,-100
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,Proceeds
Trades,Data,Order,Stocks,USD,AAA,"2024-03-01, 10:00:00",200,-2000
""",
    "E*TRADE": """Account Summary
Account,Net Account Value,Total Gain $
Individual -0001,12590.00,10.00

View Summary - All Positions
Symbol,Last Price $,Change $,Quantity,Price Paid $,Value $
AAA,10.00,0.10,1200,9.00,12000.00
BBB,20.00,0.10,4.5,19.00,90.00
CASH,,,,,500.00,
TOTAL,,,,10885.50,12590.00,

Generated at Mar 15 2024 04:00 PM ET
""",
    "Rakuten": """■現在の評価額合計［円］,,"12,090"
■特定口座

銘柄コード,銘柄名,保有数量［株］,執行中［株］,現在値［円］,時価評価額［円］
"AAA","みほん","1,000","0","10.0","10,000"
,,,,特定口座合計,"10,000"
■NISA口座

銘柄コード,銘柄名,保有数量［株］,執行中［株］,現在値［円］,時価評価額［円］
"AAA","みほん","200","0","10.0","2,000"
"BBB","架空","4.5","0","20.0","90"
,,,,NISA口座合計,"2,090"
""",
    "SBI with margin and funds": """保有証券一覧

株式（特定預り）合計

評価額合計,評価損益合計
13000,+100

株式（特定預り）

銘柄コード,銘柄名称,保有株数,売却注文中,取得単価,現在値,評価額
"AAA",みほん,1300,,9,10,13000

株式（信用）
銘柄コード,銘柄名称,売/買建,建株数,現在値
"AAA",みほん,売建,100,10

投資信託（金額/特定預り）

ファンド名,保有口数,売却注文中,取得単価,基準価額,評価額
BBB,4.5口,,10000,11000,5
""",
    "a German bank": """Depotbestand;15.03.2024

Stück/Nom.;Bezeichnung;WKN;Währung;Kurs;Wert in EUR
1.200;Alder AG;AAA;EUR;10,00;12.000,00
4,5;Birch AG;BBB;EUR;20,00;90,00

Depotwert;EUR;12.090,00
""",
    "a list of trades": "Symbol,Action,Quantity\nAAA,Buy,1500\nBBB,Buy,4.5\nAAA,Sell,300\n",
}


@pytest.mark.parametrize("kind", BROKERS)
def test_other_brokers(kind, save):
    assert read_holdings(save(BROKERS[kind])).to_dict() == {"AAA": 1200, "BBB": 4.5}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "Symbol,Name,Quantity,Price\nAAA,Alder,,10\nBBB,Birch,1,20\n",
            "line 2: there is no number",
        ),
        ("Symbol,Name,Quantity,Price\nAAA,Alder,ten,10\nBBB,Birch,1,20\n", "line 2: .* 'ten'"),
        ("Symbol,Action,Quantity\nAAA,Buy,5\nAAA,Split,2\n", "line 3: 'Split'"),
        ("Symbol,Quantity\nCash,100\n", "lists no assets"),
    ],
)
def test_a_position_is_never_guessed(text, cause, save):
    with pytest.raises(InputError, match=cause):
        read_holdings(save(text))


@pytest.mark.parametrize(
    ("header", "other"),
    [
        ("Ticker,Name,Asset Class,Weight (%)", "CAD,CAD CASH,Cash,0.5"),
        ("Ticker,Name,Shares Held,Weight (%)", "ESH4,S+P500 EMINI FUT MAR24,1,0.01"),
        ("종목코드,종목명,수량,비중(%)", "KRD010010001,원화예금,5,0.5"),
    ],
)
def test_cash_and_futures_that_only_their_description_gives_away(header, other, save):
    rows = "".join(f"{name},{name} Inc,1,{100 * weight}\n" for name, weight in FUND.items())
    weights = read_weights(save(f"{header}\n{rows}{other}\n"))
    assert weights.to_dict() == pytest.approx(FUND)
    assert other.split(",")[0] in notes(weights)


@pytest.mark.parametrize(
    ("rows", "held"),
    [
        ("A,,20\nA,2023-01-05,12\nA,2023-02-06,8\n", 20),
        ("A,2023-01-05,12\nA,2023-02-06,8\nA Total,,20\n", 20),
        ("A,,10\nA,2023-01-05,10\n", 20),
        ("A,,5\nA,2023-01-05,12\nA,2023-02-06,8\n", 25),
    ],
)
def test_lots_are_not_counted_again_in_their_sum(rows, held, save):
    path = save(f"Symbol,Acquired,Quantity\n{rows}B,2023-02-06,3\n")
    assert read_holdings(path).to_dict() == {"A": held, "B": 3}


def test_a_portfolio_on_several_dates_warns(save):
    rows = "".join(f"2024-0{month}-28,{name},10\n" for month in "23" for name in "AB")
    with pytest.warns(DataWarning, match="keep only the last"):
        read_holdings(save(f"Date,Symbol,Quantity\n{rows}"))
