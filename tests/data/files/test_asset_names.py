"""Which column names the assets, and which rows and words name none."""

import pytest

from rollfolio.data import (
    read_classes,
    read_features,
    read_holdings,
    read_lots,
    read_membership,
    read_weights,
)


def test_the_column_that_matches_the_market_names_the_assets(accounts):
    weights = read_weights(accounts / "codes_beside_names.csv", ["000101", "000202", "600303"])
    assert weights.iloc[0].to_dict() == {"000101": 0.5, "000202": 0.3, "600303": 0.2}
    shares = read_holdings(accounts / "positions_by_isin.csv", ["NL0000000011", "NL0000000029"])
    assert shares.to_dict() == {"NL0000000011": 10, "NL0000000029": 4}


@pytest.mark.parametrize("assets", [["AAA", "BBB"], ["US01", "US02"], ["Alpha", "Beta"]])
def test_any_column_of_names_will_do(assets, save):
    rows = "AAA,US01,Alpha,USD,{}1\n" + "BBB,US02,Beta,USD,{}2\n"
    header = "Ticker,ISIN,Name,Currency,{}\n"
    market, expected = [*assets, "USD"], dict(zip(assets, [1, 2], strict=True))
    listed = rows.format("", "")
    assert read_holdings(save(header.format("Shares") + listed), market).to_dict() == expected
    assert read_weights(save(header.format("Weight") + listed), market).to_dict() == expected
    classes = read_classes(save(header.format("Sector") + listed), market)
    assert classes.index.tolist() == assets
    dated = header.format("Date,score") + rows.format("2024-03-14,", "2024-03-14,")
    assert read_features(save(dated), market)["score"].iloc[0].to_dict() == expected
    spells = header.format("Start,End") + rows.format(*["2020-01-15,2021-01-1"] * 2)
    assert read_membership(save(spells), market)["asset"].tolist() == assets


def test_quantities_are_not_taken_for_codes(save):
    path = save("Code,Quantity\n9998,1301\n9999,1332\n")
    assert read_holdings(path, ["1301", "1332"]).index.tolist() == ["9998", "9999"]
    path = save("Code,Staff\n9996,1301\n9997,7\n9998,8\n9999,9\n")
    assert read_features(path, ["1301", "1332"])["Staff"].index[0] == "9996"


def test_a_first_column_of_amounts_names_no_assets(save):
    path = save("Worth,Unit,Paper,Quantity\n20.5,EUR,AAA,10\n40.5,EUR,BBB,4\n")
    assert read_holdings(path).to_dict() == {"AAA": 10, "BBB": 4}


def test_a_lot_with_a_cost_and_no_quantity_is_refused(save):
    text = "Symbol,Shares,Bought,Basis\nAAA,,2020-01-15,50\nAAA,5,2020-02-14,50\n"
    with pytest.raises(ValueError, match="line 2: there is no number under Shares"):
        read_lots(save(text))


def test_an_option_is_no_holding(accounts):
    assert read_holdings(accounts / "positions_with_option.csv").to_dict() == {"AAA": 50}


@pytest.mark.parametrize(
    "option",
    [
        "AAA   270319P00015000,,,",
        "-AAA270319C15.5,,,",
        "AAA 19MAR27 15 P,,,",
        "AAA Mar 19 '27 $15 Put,,,",
        "AAA 3/19/2027 Call $15.00,,,",
        "AAA_031927P15,,,",
        "AAA P15.00 19MAR27,,,",
        "AAA19Mar27C15.00,,,",
        "AAA 2027-03-19 15 C,,,",
        "AAA,CALL ALPHA INC $15 EXP 03/19/27,,",
        "AAA,,Option,",
        "AAA,,,15",
        "/ESH7,,,",
        "ES MAR27,,,",
    ],
)
@pytest.mark.parametrize("assets", [[], ["AAA", "CALL", "PJAN"]])
def test_ways_of_writing_a_derivative(option, assets, save):
    stocks = "AAA,ALPHA CL C,Stock,,50\nCALL,COVERED CALL ETF,,,1\nPJAN,S&P 500 BUFFER JAN 27,,,2\n"
    path = save(f"Symbol,Description,Type,Strike,Quantity\n{stocks}{option},-2\n")
    assert read_holdings(path, assets).to_dict() == {"AAA": 50, "CALL": 1, "PJAN": 2}


def test_a_table_of_totals_is_no_holding(accounts):
    assert read_holdings(accounts / "positions_with_totals.csv").to_dict() == {"1111": 200}


@pytest.mark.parametrize(
    "totals",
    [
        "Summary\nWorth,Gain,Gain %\n130000,30000,30%\n",
        '\nCost,Gain\n"$100,000","$30,000"\n',
        "Market value,,130000\nUnrealized gain,,30000\n",
        "Totals\n130000,30000,30\n",
        "Total market value,130000,30,1\n",
    ],
)
def test_other_tables_of_totals(totals, save):
    text = f"Code,Name,Quantity,Price\n1111,Alpha,200,650\n{totals}2222,Beta,5,10\n"
    assert read_holdings(save(text)).to_dict() == {"1111": 200, "2222": 5}


def test_a_remark_is_no_part_of_a_name(accounts):
    spells = read_membership(accounts / "members_with_remark.csv").set_index("asset")
    assert spells.loc[["DDD"]].to_csv(header=False).split() == ["DDD,2020-03-18,"]


@pytest.mark.parametrize("mark", [",", " ", ";"])
@pytest.mark.parametrize(
    "name", ["D (was Z, then Y)", "D*", "D[3]", "D (Z)", "D formerly Z", "D(new)"]
)
def test_other_remarks(name, mark, save):
    lists = [mark.join(["A", "B", each]) for each in ("D", name, "D", "D")]
    rows = map('2020-0{}-15,"{}"\n'.format, (1, 2, 3, 3), lists)
    spells = read_membership(save("date,tickers\n" + "".join(rows)))
    assert spells["asset"].tolist() == ["A", "B", "D"] and spells["end"].isna().all()


def test_an_exchange_that_tells_two_assets_apart_is_kept(save):
    path = save('date,tickers\n2020-01-15,"R (LSE),R (ASX),A"\n2020-02-14,"R (LSE),A"\n')
    assert read_membership(path)["asset"].tolist() == ["A", "R (ASX)", "R (LSE)"]


def test_other_lists_in_a_folder_settle_the_order_of_a_date(save):
    def folder(*days):
        for number, day in enumerate(days):
            path = save(f"As of {day}\nticker,weight\nA,0.{number + 1}\n", f"lists/{number}.csv")
        return path.parent

    table = read_weights(folder("01/02/2024", "15/03/2024"))
    assert table["A"].rename("{:%F}".format).to_dict() == {"2024-02-01": 0.1, "2024-03-15": 0.2}
    assert read_features(folder("01/02/2024", "03/15/2024"))["weight"].index[0].month == 1
    with pytest.raises(ValueError, match="date_order"):
        read_weights(folder("01/02/2024", "15/03/2024", "04/15/2024"))


def test_lots_are_named_as_the_market_names_them(save):
    path = save("Symbol,ISIN,Shares,Bought,Basis\nAAA,US01,5,2020-01-15,50\n")
    assert read_lots(path, ["US01"])["asset"].tolist() == ["US01"]
