"""Classes, weights, holdings and membership."""

import pandas as pd
import pytest

from rollfolio.data import InputError, read_classes, read_holdings, read_membership, read_weights

CLASSES = {"7203": "Cars", "0005": "Banks", "NA": "Banks"}


@pytest.mark.parametrize(
    "text",
    [
        'Symbol,Name,Sector\n7203,Toyota,Cars\n0005,HSBC,Banks\nNA,"National, Inc",Banks\n',
        "7203,Cars\n0005,Banks\nNA,Banks\n",
        "Sectors\n\nSECTOR ;TICKER\nCars; 7203\nBanks;0005\n;\nbanks;NA\nCars;7203\nSource: us\n",
        ",ticker,kind\n0,7203,Cars\n1,0005,Banks\n2,NA,Banks\n",
        ",kind\n7203,Cars\n0005,Banks\nNA,Banks\n",
        "コード,銘柄名,業種\n7203,トヨタ,Cars\n0005,匯豊,Banks\nX,不明,\nNA,銀行,Banks\n",
    ],
)
def test_classes(text, save):
    assert read_classes(save(text, encoding="cp932")).to_dict() == CLASSES


def test_an_asset_called_like_a_header_is_kept(save):
    assert read_classes(save("AAA,Cars\nDAY,Software\nTIC,Tools\n")).size == 3
    assert read_weights(save("AAA,1\nSUM,2\n")).to_dict() == {"AAA": 1, "SUM": 2}


def test_classes_on_one_of_several_sheets(clean, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        clean.to_excel(book, sheet_name="Prices")
        pd.Series(CLASSES, name="Sector").to_excel(book, sheet_name="Sectors")
    assert read_classes(tmp_path / "book.xlsx").to_dict() == CLASSES


@pytest.mark.parametrize(
    "text",
    [
        "ticker,weight\n1301,0.25\n1332,0.75\n",
        "1301,0.25\n1332,0.75\n",
        "who,much\n1301,25%\n1332,75%\n",
        "As of,2024-03-01\n\nName;Code;Weight (%)\nA;1301;25,0\nB;1332;75,0\nTotal;;100,0\n",
        "ticker,weight\n1301,0.25\n1332,0.75\nTOTAL,1\n",
        "ticker,bought on,shares\n1301,2020-01-02,0.25\n1332,2021-05-06,0.75\n",
    ],
)
def test_a_number_an_asset(text, save):
    assert read_weights(save(text)).to_dict() == {"1301": 0.25, "1332": 0.75}


@pytest.mark.parametrize(
    "text",
    [
        "Date,A,B\n2024-01-31,0.4,0.6\n2024-02-29,1,\n",
        ",A,B\n202401,0.4,0.6\n202402,1,\n",
        "Date,A,B\n2024-01-31,40%,60%\n2024-02-29,100%,0\n",
        "date,ticker,price,weight\n2024-01-31,A,9,0.4\n2024-01-31,B,9,0.6\n2024-02-29,a,9,1\n",
        "date,ticker,shares,weight (%)\n2024-01-31,A,9,40\n2024-01-31,B,9,60\n2024-02-29,A,9,100\n",
    ],
)
def test_dated_weights(text, save):
    table = read_weights(save(text), assets=["a", "b"])
    assert table.index.strftime("%F").tolist() == ["2024-01-31", "2024-02-29"]
    assert table.to_dict("list") == {"a": [0.4, 1], "b": [0.6, 0]}


def test_spells(save):
    text = (
        "Removed;Ticker;Name;Added\n31.12.2020;0005;x;02.01.2015\n;NA;y;03.02.2016\n"
        "present;0005;x;01.06.2022\n"
    )
    assert read_membership(save(text)).to_csv(index=False, header=False).split() == [
        "0005,2015-01-02,2020-12-31",
        "NA,2016-02-03,",
        "0005,2022-06-01,",
    ]
    assert read_membership(save("A,20150102,99991231\n"))["end"].dt.year.tolist() == [9999]


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (read_classes, "ticker,sector\nA,x\na,y\n", "line 3: a is listed again"),
        (read_classes, "ticker,one,two\nA,x,y\n", r"one, two. Set field \(--field\)"),
        (read_classes, "ticker,name,sector\nA,Foo, Inc,x\n", "line 2: it has more than 3 cells"),
        (read_classes, "ticker,sector\n", "no rows below"),
        (read_weights, "ticker,shares\nA,10\nA,10\n", "line 3: A is listed again"),
        (read_weights, "ticker,weight\nA,\nB,1\n", "line 2: there is no number"),
        (read_weights, "ticker,weight\nA,half\nB,1\n", "line 2: weight is 'half'"),
        (read_weights, "ticker,weight\n,0.5\nB,1\n", "line 2: the asset's name is missing"),
        (read_membership, "ticker,start,end\nA,2020-01-01,2019-01-01\n", "line 2: .* ends before"),
        (read_membership, "ticker,start,end\nA,2020-01-01,\nB,soon,\n", "line 3: 'soon' is not"),
        (read_membership, "ticker,start,end\nA,01/02/2020,03/04/2021\n", "date_order"),
        (read_membership, "ticker,start\nA,2020-01-01\n", "three columns"),
    ],
)
def test_refusals(read, text, cause, save):
    with pytest.raises(InputError, match=cause):
        read(save(text))


@pytest.mark.parametrize("text", ["7203,6758\n0.6,0.4\n", "7203;6758\n60%;40%\n"])
def test_weights_in_one_row(text, save):
    assert read_weights(save(text)).to_dict() == {"7203": 0.6, "6758": 0.4}


@pytest.mark.parametrize(
    "text",
    [
        "保有証券一覧\n\n株式（特定預り）\n銘柄コード,銘柄名称,保有株数\n7203,トヨタ,100\n"
        "130a,某社,5\n\n株式（NISA預り）\n\n銘柄コード,銘柄名称,保有株数\n7203,トヨタ,200\n",
        "Symbol,Weight,Quantity\n7203,0.9,300\n130A,0.1,5\nCash,--,--\nAccount Total,1,--\n",
        "Symbol,Date,Quantity\n7203,2020-01-06,100\n7203,2021-01-06,200\n130A,2021-01-06,5\n",
    ],
)
def test_holdings_as_brokers_list_them(text, save):
    shares = read_holdings(save(text, encoding="cp932"), ["7203", "130A"])
    assert shares.to_dict() == {"7203": 300, "130A": 5}
    assert shares.attrs["notes"]


@pytest.mark.parametrize("text", ["asset,weight\nA,50\n", "A,60%\nB,40%\n", "asset,value\nA,900\n"])
def test_weights_and_values_are_not_taken_for_shares(text, save):
    with pytest.raises(InputError, match="no number of shares"):
        read_holdings(save(text))
