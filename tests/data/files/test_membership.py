"""Membership as a list for each date, or as a log of changes."""

import numpy as np
import pandas as pd
import pytest

from rollfolio.data import DataWarning, InputError, Market, read_membership

pytestmark = pytest.mark.filterwarnings("error")


def spells(path):
    table = read_membership(path)
    ends = (table[end].dt.strftime("%y%m%d").fillna("") for end in ("start", "end"))
    return " ".join(map("{}:{}-{}".format, table["asset"], *ends))


def test_a_list_for_each_date(vendors):
    assert spells(vendors / "members_by_date.csv") == (
        "AAA:200102- BBB:200102-200616 CCC:200102-200317 CCC:200916- DDD:200318-201215 EEE:200617-"
    )


def test_a_log_of_changes(vendors):
    assert spells(vendors / "members_changes.csv") == (
        "BBB:-200616 CCC:-200317 CCC:200916- DDD:200318-201215 EEE:200617- FFF:200617-210316 "
        "GGG:-200616 HHH:210317-"
    )
    assert "never changed" in read_membership(vendors / "members_changes.csv").attrs["notes"][0]


@pytest.mark.parametrize(
    "text",
    [
        'date,tickers\n2020-03-18,"NA, 7203,C"\n2020-01-15,"7203,B,NA"\n',
        "date,tickers\n2020-01-15,7203,B,NA\n2020-03-18,7203,C,NA\n",
        "2020-01-15,7203,B,NA\n2020-03-18,7203,C,NA\n",
        "date,members\n2020-01-15,7203 B NA\n2020-03-18,7203 C NA\n",
        "date,members\n2020-01-15,7203;B;NA\n2020-03-18,7203;C;NA\n",
        ",date,list\n0,2020-01-15,\"['7203', 'B', 'NA']\"\n1,2020-03-18,\"['7203', 'C', 'NA']\"\n",
        "Date,1,2,3\n2020-01-15,7203,B,NA\n2020-03-18,7203,C,NA\n",
        "ticker,name,date\n7203,x,20200115\nB,x,20200115\nNA,x,20200115\n"
        "7203,x,20200318\nC,x,20200318\nna,x,20200318\n",
        "date,ticker,member\n2020-01-15,7203,1\n2020-01-15,B,1\n2020-01-15,NA,1\n"
        "2020-03-18,7203,1\n2020-03-18,B,0\n2020-03-18,C,1\n2020-03-18,NA,1\n",
        "Date,7203,B,C,NA\n2020-01-15,1,1,0,1\n2020-03-18,1,,1.0,1\n",
        "Date,7203,B,C,NA\n2020-01-15,True,True,False,True\n2020-03-18,True,False,True,True\n",
        "Ticker,2020-01-15,2020-03-18\n7203,x,x\nB,x,\nC,,x\nNA,x,x\n",
        "2020-01-15,2020-02-14,2020-03-18,2020-04-15\n7203,B,C,C\nB,NA,NA,NA\nNA,7203,7203,7203\n",
        'date,add,remove\n2020-01-15,"7203,B,NA",\n2020-03-18,C,B\n',
        ",date,add,remove\n0,2020-01-15,\"['7203', 'B', 'NA']\",\n1,2020-03-18,['C'],['B']\n",
        "Announced,Effective Date,Ticker,Action\n2020-01-10,2020-01-15,7203,Add\n"
        "2020-01-10,2020-01-15,B,Add\n2020-01-10,2020-01-15,NA,Add\n"
        "2020-03-10,2020-03-18,B,Delete\n2020-03-10,2020-03-18,C,Add\n",
        "date,ticker,change\n2020-01-15,7203,+\n2020-01-15,B,+\n2020-01-15,NA,+\n"
        "2020-03-18,B,-\n2020-03-18,C,+\n",
        "Date,Added,,Removed,,Reason\n,Ticker,Security,Ticker,Security,\n"
        '"March 18, 2020",C,Cedar,B,Birch,Merger\n"January 15, 2020",7203,x,,,\n'
        '"January 15, 2020",B,"Birch, Inc",,,\n"January 15, 2020",NA,x,,,\n',
        "date,added_ticker,added_name,removed_ticker,removed_name\n2020-01-15,7203,x,,\n"
        "2020-01-15,B,x,,\n2020-01-15,NA,x,,\n2020-03-18,C,x,B,x\n",
    ],
)
def test_other_ways_of_writing_it(text, save):
    assert spells(save(text)) == "7203:200115- B:200115-200317 C:200318- NA:200115-"


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("date,ticker\n2020-01-15,A\n2020-02-14,B\n2020-03-18,C\n", "few of them stay"),
        ("date,add,remove\n2020-01-15,A,\n2020-02-14,A,\n", "A joins again on 2020-02-14"),
    ],
)
def test_what_does_not_add_up_warns(text, doubt, save):
    with pytest.warns(DataWarning, match=doubt):
        read_membership(save(text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,A,B\n2020-01-15,10.5,20.5\n2020-01-16,10.5,20.5\n", "line 2: '10.5' is no asset"),
        ("date,tickers\n2020-01-15,A\nsoon,B\n2020-03-18,C\n", "line 3: 'soon' is not a date"),
        ("date,tickers\n2020-01-15,A\n2020-0x-18,C\n", "line 3: '2020-0x-18' is not a date"),
        ("date,ticker,action\n2020-01-15,A,add\n2020-01-15,B,add\n2020-03-18,A,?!\n", "line 4"),
    ],
)
def test_refusals(text, cause, save):
    with pytest.raises(InputError, match=cause):
        read_membership(save(text))


def test_lists_and_their_log_give_the_flags_that_they_were_made_from(save):
    rng = np.random.default_rng(0)
    dates = pd.bdate_range("2020-01-01", periods=40, name="date")
    flags = pd.DataFrame(rng.random((40, 8)) < 0.7, dates).add_prefix("S")
    prices = pd.DataFrame(rng.uniform(99, 101, flags.shape), dates, flags.columns)
    before = flags.shift(fill_value=False)

    def names(table):
        return table.apply(lambda row: ",".join(row.index[row]), axis=1)

    log = pd.DataFrame({"added": names(flags & ~before), "removed": names(before & ~flags)})
    for table in (names(flags).rename("tickers"), log):
        market = Market(prices, membership=read_membership(save(table.to_csv())))
        np.testing.assert_array_equal(market.membership, flags)


@pytest.mark.parametrize(
    "header",
    ["ticker,date,removed", "tickers,start,end", "ticker,joined,left", "constituent,from,to"],
)
def test_spells_under_the_words_of_a_log_or_a_list(header, save):
    path = save(f"{header}\nA,2020-01-02,2020-05-06\nB,2020-01-03,\n")
    assert spells(path) == "A:200102-200506 B:200103-"


@pytest.mark.parametrize(
    "text",
    [
        "päivä,sisään,ulos\n2020-06-17,C,B\n2020-09-16,D,C\n",
        "date,ticker,muutos\n2020-06-17,C,sisään\n2020-06-17,B,ulos\n"
        "2020-09-16,D,sisään\n2020-09-16,C,ulos\n",
    ],
)
def test_a_log_in_an_unknown_language_warns(text, save):
    with pytest.warns(DataWarning, match="If they are changes"):
        read_membership(save(text))
