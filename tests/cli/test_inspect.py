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
