import pandas as pd
import pytest

from rollfolio.data import InputError, read_lots


@pytest.mark.parametrize(
    "text",
    [
        "asset,bought,shares,basis\nAAA,2020-03-16,10,500\nAAA,2021-01-05,-4,-100\n",
        "Symbol,Date Acquired,Quantity,Cost Per Share,Price\nAAA,03/16/2020,10,$50.00,70\n"
        "AAA,01/05/2021,-4,$25.00,70\nTotal,,6,,\n",
        "Ticker;Kaufdatum;Stück;Einstandswert\nAAA;16.03.2020;10;500,00\nAAA;05.01.2021;-4;100,00\n",
    ],
)
def test_lots_as_brokers_list_them(save, text):
    assert read_lots(save(text)).values.tolist() == [
        ["AAA", pd.Timestamp("2020-03-16"), 10, 500],
        ["AAA", pd.Timestamp("2021-01-05"), -4, -100],
    ]


@pytest.mark.parametrize(
    ("header", "row", "said"),
    [
        ("basis", "BBB,,5,100", "line 3.*BBB has no date"),
        ("basis", "BBB,Various,5,100", "line 3.*BBB has no date"),
        ("basis", "BBB,2021-01-05,5,", "line 3.*BBB has no cost"),
        ("cost", "BBB,2021-01-05,5,100", '"basis" if it is for the whole lot'),
    ],
)
def test_a_lot_without_a_date_or_a_cost_is_refused(save, header, row, said):
    with pytest.raises(InputError, match=said):
        read_lots(save(f"asset,bought,shares,{header}\nAAA,2020-03-16,10,500\n{row}\n"))
