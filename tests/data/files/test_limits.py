"""Files that are too large are refused before they fill the memory."""

import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from rollfolio.data import InputError, read_table
from rollfolio.data.files import limits


def test_the_limits_are_well_above_ten_thousand_assets_by_thirty_years():
    prices = 10_000 * 30 * 252
    assert 2 * 3 * prices < limits.MOST_CELLS  # in a long table
    assert 2 * len("2024-03-04,ABCD,123.45678901234567\n") * prices < limits.MOST_BYTES


def test_a_large_file(save, monkeypatch, clean):
    monkeypatch.setattr(limits, "MOST_BYTES", 700)
    path = save(clean.to_csv(), "folder/A.csv")
    save(clean.to_csv() * 2, "large.csv")
    save(clean.to_csv(), "folder/B.csv")
    for large in (path.parent, path.parent.with_name("large.csv")):
        with pytest.raises(InputError, match="GiB is over the limit"):
            read_table(large)


def test_a_small_file_that_swells(save, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "HARMLESS_BYTES", 2**20)
    zeros = b"0" * 2**23
    with zipfile.ZipFile(tmp_path / "prices.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("prices.csv", zeros)
    for path in (save(gzip.compress(zeros), "prices.gz"), tmp_path / "prices.zip"):
        with pytest.raises(InputError, match="unpacks to over"):
            read_table(path)


def test_one_wide_row_among_many(save):
    with pytest.raises(InputError, match="over the limit of 500,000,000 cells"):
        read_table(save("Date" + ",A" * 30_000 + "\n2024-01-02,1" * 30_000))


def test_a_long_table_that_would_be_nearly_all_blanks(save):
    days = np.datetime64("1950-01-01") + np.arange(23_000)
    rows = "".join(f"{day},S{number},1.5\n" for number, day in enumerate(days))
    with pytest.raises(InputError, match="23,000 rows by 23,000 columns"):
        read_table(save(f"date,ticker,close\n{rows}"))


@pytest.mark.parametrize(
    ("cell", "cause"), [("XFD1048576", "over the limit"), ("ZZ400000", "stray")]
)
def test_one_far_cell_in_a_workbook(cell, cause, tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active[cell] = "x"
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match=cause):
        read_table(tmp_path / "book.xlsx")


def test_parquet_is_measured_before_it_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_CELLS", 1000)
    pd.DataFrame(np.zeros((600, 2))).to_parquet(tmp_path / "prices.parquet")
    with pytest.raises(InputError, match="600 rows by 2 columns"):
        read_table(tmp_path / "prices.parquet")
