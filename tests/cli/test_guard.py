"""No command loses a file of the user's."""

import os
import shutil
from pathlib import Path

import pytest

import rollfolio as rf

DATA = "--prices prices.csv --assets A0,A1,A2 --window 20"
RUN = f"run {DATA} --strategy equal-weight"
ORDERS = f"orders {DATA} --strategy equal-weight --cash 100"

pytestmark = pytest.mark.usefixtures("market")


def contents(folder="."):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path: path.read_bytes() for path in files if path.name not in ("lock", "attempt")}


@pytest.mark.parametrize(
    "words",
    [
        f"{ORDERS} --out prices.csv",
        f"{ORDERS} --out mine/../prices.csv",
        f"{ORDERS} --out linked.csv",
        f"{ORDERS} --classes classes.csv --out classes.csv",
        f"{ORDERS} --cost-bps @mine/weights.csv --out mine/weights.csv",
        f"{ORDERS} --holdings mine/trades.csv --out mine/trades.csv",
        f"{ORDERS} s.toml --out s.toml",
        f"orders {DATA} --cash 100 --strategy s.py:f --out s.py",
        "orders --prices folder --strategy equal-weight --cash 1 --out folder/in/prices.csv",
        "run --prices mine/values.csv --strategy equal-weight --out mine",
        f"{RUN} --benchmark-weights mine/weights.csv --out mine",
        f"run {DATA} --strategy fixed-weights:weights=@mine/weights.csv --out mine",
        "frontier --prices mine/frontier.csv --out mine",
    ],
)
def test_no_input_is_replaced_even_with_overwrite(rollfolio, words):
    for name in ("mine/values.csv", "mine/frontier.csv", "folder/in/prices.csv"):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy("prices.csv", name)
    os.link("prices.csv", "linked.csv")
    Path("mine/weights.csv").write_text("asset,weight\nA0,0.5\nA1,0.3\nA2,0.2\n")
    Path("mine/trades.csv").write_text("asset,shares\nA0,5\n")
    Path("s.toml").write_text("settings.fee = 0")
    Path("s.py").write_text("f = lambda window: {'A0': 1}")
    before = contents()
    assert "is an input" in rollfolio(f"{words} --overwrite", code=1).errors[0]
    assert contents() == before


def test_orders_replace_earlier_orders_but_other_files_only_when_allowed(rollfolio):
    Path("notes.txt").write_text("mine")
    assert "--overwrite" in rollfolio(f"{ORDERS} --out notes.txt", code=1).errors[0]
    assert Path("notes.txt").read_text() == "mine"
    rollfolio(f"{ORDERS} --out notes.txt --overwrite")
    rollfolio(f"{ORDERS} --out notes.txt --max-weight A0=0")
    assert "A0" not in Path("notes.txt").read_text()
    assert "is a folder" in rollfolio(f"{ORDERS} --out .", code=1).errors[0]


@pytest.mark.parametrize("name", ["weights.csv", "values.csv", "report.html", "study.json"])
@pytest.mark.parametrize("first", ["--max-weight 0.1", ""], ids=["failed", "finished"])
def test_a_file_saved_in_a_result_folder_is_the_users(rollfolio, name, first):
    rollfolio(f"{RUN} --out out {first}", code=1 if first else 0)
    shutil.copy("prices.csv", f"out/{name}")
    before = contents()
    assert name in rollfolio(f"{RUN} --out out", code=1).errors[0]
    assert contents() == before
    rollfolio(f"{RUN} --out out --overwrite")
    assert Path("out", name).read_bytes() != Path("prices.csv").read_bytes()


def test_a_table_that_was_edited_is_the_users_too(rollfolio):
    rollfolio(f"{RUN} --out out")
    with Path("out/trades.csv").open("a") as file:
        file.write("checked with the broker\n")
    Path("out/notes.csv").write_text("mine")
    assert "trades.csv" in rollfolio("report out", code=1).errors[0]
    rollfolio("report out --overwrite")
    assert "broker" not in Path("out/trades.csv").read_text()
    assert Path("out/notes.csv").read_text() == "mine"


def test_tables_written_from_python_are_ours(rollfolio, market):
    rf.write_tables(rf.compare(market, {"=1/N": rf.EqualWeight()}, window=20, folder="out"), "out")
    rollfolio(f"{RUN} --out out")
    assert "equal-weight" in Path("out/values.csv").read_text()


@pytest.mark.parametrize("others", ["", "--strategy equal-weight"])
def test_a_failed_overwrite_leaves_the_folder_as_it_was(rollfolio, others):
    Path("bad.py").write_text("f = lambda window: 1 / 0")
    rollfolio(f"{RUN} --out out")
    before = contents("out")
    rollfolio(f"run {DATA} --strategy bad.py:f {others} --fee 0.1 --out out --overwrite", code=1)
    assert before.items() <= contents("out").items()
    assert list(rf.load_study("out")) == ["equal-weight"]


def test_a_report_that_cannot_be_finished_replaces_nothing(rollfolio, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    rollfolio(f"{RUN} --out out")
    before = contents("out")
    monkeypatch.setattr("rollfolio.reports.write_tables", exhausted)
    (line,) = rollfolio("report out", code=1, page=True).errors
    assert "Memory ran out" in line
    assert contents("out") == before


def test_prune_drops_what_the_study_no_longer_uses(rollfolio):
    for end in ("2020-12-29", "2020-12-30", "2020-12-31"):
        rollfolio(f"{RUN} --out out --end {end}")
    assert "MB were freed" in rollfolio("prune out").out
    assert len(list(Path("out").rglob("run-*"))) == 1
    assert rf.load_study("out").value.index[-1].day == 31
