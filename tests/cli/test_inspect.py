"""``rollfolio inspect`` on each kind of file."""

import pytest

from rollfolio.cli import main


@pytest.mark.parametrize(
    ("kind", "text", "shown"),
    [
        ("features", "date,ticker,x,y\n2024-01-31,A,1,2\n", "y 1 series on 1 dates"),
        ("features", "ticker,beta\nA,1.25\n", "A 1.25"),
        ("volumes", "Date,Close,Volume\n2024-01-31,2.5,100\n", "file 1 2024-01-31 250"),
        ("flows", "date,amount\n2024-01-31,-50\n", "flow 1 2024-01-31 -50"),
        ("holdings", "Symbol,Quantity\nA,4.5\nCash,9\n", "line 3 ('Cash')"),
        ("membership", "date,add,remove\n2024-01-31,A,B\n", "A 2024-01-31 B 2024-01-30"),
        ("table", "date,permno,prc,ret\n20240131,1,-5,0\n20240229,1,6,0\n", "leaves out splits"),
    ],
)
def test_what_was_read_is_shown_once(kind, text, shown, tmp_path, capsys):
    (tmp_path / "file.csv").write_text(text)
    with pytest.raises(SystemExit) as stop:
        main(["inspect", str(tmp_path / "file.csv"), "--as", kind])
    assert stop.value.code == 0
    assert " ".join("".join(capsys.readouterr()).split()).count(shown) == 1


@pytest.fixture
def inspect(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["inspect", *map(str, arguments)])
        shown = capsys.readouterr()
        return stop.value.code, " ".join((shown.out + shown.err).split())

    return run


def test_inspect_shows_what_was_read_and_how(inspect, layouts):
    code, shown = inspect(layouts / "one/japanese-ohlc.csv")
    assert code == 0
    for fact in (
        "encoding: cp932",
        "field: 調整後終値",
        "15 2024-03-04 1250.02 2024-03-22 1151.01",
    ):
        assert fact in shown


def test_inspect_shows_findings_and_takes_hints(inspect, save):
    path = save("Date,A,Empty\n04/03/2024,500,\n05/03/2024,5,\n")
    code, shown = inspect(path)
    assert code == 1 and "--date-order" in shown
    assert "A goes from 500 to 5 on 2024-03-05" in inspect(path, "--date-order", "dmy")[1]
    assert "would refuse this: prices: A is 0" in inspect(save("Date,A\n2024-03-04,0\n"))[1]
    assert "0005 Banks" in inspect(save("ticker,sector\n0005,Banks\n"), "--as", "classes")[1]


def test_the_types_of_flow_follow_the_files_name(tmp_path, capsys):
    lines = "2024-01-31,Deposit,70\n2024-01-31,Journal,-20\n2024-01-31,Buy,-9\n"
    (tmp_path / "file.csv").write_text("date,type,amount\n" + lines)
    with pytest.raises(SystemExit):
        main(["inspect", f"{tmp_path / 'file.csv'}:types=Deposit,Journal", "--as", "flows"])
    assert "flow 1 2024-01-31 50" in " ".join(capsys.readouterr().out.split())
