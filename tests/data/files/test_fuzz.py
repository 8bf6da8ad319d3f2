"""Damaged files give a table or our own error. ROLLFOLIO_FUZZ=100 makes this 100 times as long."""

import contextlib
import gzip
import io
import os
import random
import re
import warnings
import zipfile

import numpy as np
import pytest

from rollfolio import data

ROUNDS = 300 * int(os.environ.get("ROLLFOLIO_FUZZ", "1"))
READERS = [data.read_table] * 5 + [data.read_classes, data.read_weights, data.read_membership]
READERS += [data.read_holdings, data.read_features, data.read_volumes, data.read_flows]
LISTS = [
    b"AAA,7203\n0.6,0.4\n",
    b"Symbol,Quantity\nAAA,10\n\nNISA\nSymbol,Quantity\nAAA,5\nCash,--\n",
    b"ticker,name,sector\nAAA,A,Cars\n7203,B,Banks\n",
    b"Code;Weight (%)\nAAA;25,5\nBBB;74,5\nTotal;100\n",
    b"ticker,start,end\nAAA,2020-01-31,\nBBB,13/02/2019,14/03/2021\n",
    b"Date,Close,Dividend,Split,Volume\n2024-03-11,90,1,,1.2K\n2024-03-12,45,,2:1,0\n",
    b"date,ticker,factor,value\n2024-01-31,A,value,0\n2024-01-31,B,size,2.5\n",
    b",value,value,size,size\n,A,B,A,B\n2024-01-31,0,2.5,1,3\n2024-02-29,-1.5,,2,4\n",
    b"Date,Type,Amount\n2024-01-31,Deposit,10\n2024-02-29,Withdrawal,5\n",
    b"Ticker,2020-01-15,2020-03-18\n7203,1,1\nB,1,\n",
    b"date,ticker,action\n2020-01-15,A,add\n2020-01-15,B,remove\n",
    b"This file was created by X\n\nOne\n,A,B\n202311,1,-999\n202312,2,3\n\nTwo\n,A,B\n2023,1,2\n",
]
PIECES = [
    *(bytes([byte]) for byte in b"\0\t\n\r\x1f \"',;|.-/%(e09\x81\xff"),
    *(text.encode() for text in ("", "NA", "Date", "Close", "ticker", "1e999", "9" * 30, "٣", "²")),
    *(text.encode() for text in ("2024-02-30", "0000-00-00", "1/2/03", "45000", "2024", "\u2028")),
]
HINTS = {
    **{
        name: [0, 1, 2, 99, "AAA", ""]
        for name in ("sheet", "block", "date_column", "asset_column", "field")
    },
    "encoding": ["utf-16", "ascii", "cp932", "hex", "idna"],
    "separator": ["space", ";", "tab"],
    "header_row": [0, 1, 2, 17, 99],
    "decimal": ["comma", "point"],
    "date_order": ["dmy", "ymd"],
    "missing": [["0", "AAA"], -1],
    "returns": [True],
    "percent": [True],
    "total_return": [True],
    "wide": [True],
}


def damaged(content, rng):
    for _ in range(rng.choice([0, 1, 1, 2, 3, 8])):
        parts = re.split(rng.choice([rb"(\n)", rb"([,;\t\n])", rb"(\W)"]), content)
        at, other = (rng.randrange(min(len(parts), rng.choice([12, 10**6]))) for _ in range(2))
        match rng.randrange(6):
            case 0:
                parts[at] = rng.choice(PIECES)
            case 1:
                parts.insert(at, rng.choice(PIECES))
            case 2:
                parts[at], parts[other] = parts[other], parts[at]
            case 3:
                del parts[at:other]
            case 4:
                parts[at] = rng.randbytes(len(parts[at]))
            case 5:
                del parts[at + other :]
        content = b"".join(parts)
    return content


def damaged_inside(workbook, rng):
    """A sound archive around a damaged sheet, which checksums would otherwise turn away."""
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as old, zipfile.ZipFile(result, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            new.writestr(name, damaged(content, rng) if "sheet" in name else content)
    return result.getvalue()


def readers_of(sample, save, known={}):  # noqa: B006
    """The readers that take the sample while it is whole, and so get furthest into it."""

    def takes(reader):
        with contextlib.suppress(data.InputError):
            return reader(save(sample, "whole.csv")) is not None

    if sample not in known:
        known[sample] = list(filter(takes, dict.fromkeys(READERS))) or READERS
    return known[sample]


@pytest.mark.parametrize("seed", range(3))
def test_only_our_own_errors(seed, layouts, clean, save):
    rng = random.Random(seed)
    samples = [path.read_bytes() for path in sorted(layouts.rglob("*.[ctx]*"))] + 2 * LISTS
    samples += [clean.to_parquet(), gzip.compress(samples[0], mtime=0), clean.T.to_csv().encode()]
    read = 0
    for _ in range(ROUNDS):
        sample = rng.choice(samples)
        damage = damaged_inside if sample.startswith(b"PK") and rng.random() < 0.7 else damaged
        path = save(damage(sample, rng))
        reader = rng.choice(READERS if rng.random() < 0.4 else readers_of(sample, save))
        hints = {
            name: rng.choice(HINTS[name])
            for name in rng.sample(list(HINTS), rng.choice([0, 0, 1, 2]))
        }
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", data.DataWarning)
            try:
                table = reader(path, **hints)
                read += 1
                if reader is data.read_table:
                    assert table.index.is_monotonic_increasing and table.index.is_unique
                    assert table.columns.is_unique and not np.isinf(table).any(axis=None)
                    data.Market(table, repair=rng.random() < 0.5)
            except data.InputError as error:
                assert "\n" not in str(error)
    assert read > ROUNDS / 20
