"""Results that are opened in Excel: it locks a file on Windows, and guesses its encoding."""

import os
import sys
from codecs import BOM_UTF8
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd
import pytest

from rollfolio import reports
from rollfolio.data import read_table
from rollfolio.engine import load_study

RUN = "run --prices prices.csv --assets A0,A1 --window 20 --strategy equal-weight --out out"
TABLES = ["summary.csv", "values.csv", "weights.csv", "trades.csv", "decisions.csv"]


@contextmanager
def open_in_excel(path):
    """On Windows any open file is locked. Elsewhere the error that Windows gives is imitated."""

    def replace(source, target, real=os.replace):
        if Path(path).absolute() in (Path(source).absolute(), Path(target).absolute()):
            raise PermissionError(13, "Access is denied", str(source), None, str(target))
        real(source, target)

    with Path(path).open("rb"), pytest.MonkeyPatch.context() as patch:
        if sys.platform != "win32":
            patch.setattr(os, "replace", replace)
        yield


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def test_an_open_file_is_named_before_anything_changes(rollfolio, market):
    rollfolio(RUN)
    before = contents("out")
    with open_in_excel("out/values.csv"):
        (error,) = rollfolio(f"{RUN} --cost-bps 50", code=1).errors
    assert str(Path("out/values.csv")) in error and "open in Excel" in error
    assert contents("out") == before
    rollfolio(f"{RUN} --cost-bps 50")
    assert contents("out")["values.csv"] != before["values.csv"]


def test_a_file_that_is_opened_during_the_run_leaves_all_the_old_tables(
    rollfolio, market, monkeypatch
):
    def write_and_open(study, folder, real=reports.write_tables):
        real(study, folder)
        opened.enter_context(open_in_excel("out/weights.csv"))

    rollfolio(RUN)
    before = contents("out")
    with ExitStack() as opened, monkeypatch.context() as patch:
        patch.setattr(reports, "write_tables", write_and_open)
        assert "weights.csv" in rollfolio(f"{RUN} --cost-bps 50", code=1).errors[0]
    assert [name for name in TABLES if contents("out")[name] != before[name]] == []
    rollfolio("report out")
    assert contents("out")["values.csv"] != before["values.csv"]


@pytest.mark.parametrize("name", TABLES)
def test_write_tables_replaces_all_or_none(name, rollfolio, market):
    rollfolio(RUN)
    rollfolio(f"{RUN}2 --cost-bps 50")
    Path("out/events.csv").unlink()
    before = contents("out")
    with (
        open_in_excel(f"out/{name}"),
        pytest.raises(PermissionError, match="open in Excel") as error,
    ):
        reports.write_tables(load_study("out2"), "out")
    assert Path(error.value.filename) == Path("out", name)
    assert contents("out") == before


def test_japanese_names_get_a_byte_order_mark_and_the_files_stay_ours(rollfolio, market):
    names = ["トヨタ", "ソニー"]
    market.prices.iloc[:, :2].set_axis(names, axis=1).to_csv("prices.csv")
    data = "--prices prices.csv --window 20 --strategy equal-weight"
    rollfolio(f"run {data} --out out")
    marked = {name for name, text in contents("out").items() if text.startswith(BOM_UTF8)}
    assert marked == {"weights.csv", "trades.csv"}
    assert set(pd.read_csv("out/weights.csv")["asset"]) == set(names)
    assert set(read_table("out/weights.csv", field="weight").columns) == set(names)
    for name in ("rollfolio-store/published.json", "report.html"):
        Path("out", name).unlink()  # Which leaves the folder as Python would have written it.
    rollfolio(f"run {data} --out out --cost-bps 5")
    Path("held.csv").write_text("ticker,shares\nトヨタ,10\n", encoding="utf-8")
    for cash in (1000, 2000):
        rollfolio(f"orders {data} --holdings held.csv --cash {cash} --out orders.csv")
    assert Path("orders.csv").read_bytes().startswith(BOM_UTF8)
    assert set(pd.read_csv("orders.csv")["asset"]) == set(names)
