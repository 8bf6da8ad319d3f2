import errno
import gc
import json
import os
import shutil
import weakref
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rollfolio.data import InputError, Market
from rollfolio.engine import Allocation, Infeasible, Mandate, Run, compare, load_study, prune_study
from rollfolio.engine.studies import store
from rollfolio.engine.studies.folder import STORED
from rollfolio.reports import summary, write_html
from rollfolio.strategies import EqualWeight, FixedWeights, InverseVolatility
from support import random_market

MARKET = random_market()
PAIR = {"1/N": EqualWeight(), "1/σ": InverseVolatility()}


def stored(folder, kind="run"):
    return sorted((folder / "rollfolio-store").glob(f"{kind}-*"))


def test_a_stored_study_equals_one_in_memory(job, serial, tmp_path, assert_same_study):
    assert_same_study(compare(**job, folder=tmp_path), serial)
    assert_same_study(load_study(tmp_path), serial)
    assert (len(stored(tmp_path)), len(stored(tmp_path, "market"))) == (12, 1)


def test_the_folder_holds_only_json_and_plain_arrays(tmp_path):
    compare(MARKET, PAIR, window=20, cost_bps=5, folder=tmp_path)
    manifest = json.loads((tmp_path / "study.json").read_text(), parse_constant=pytest.fail)
    assert (manifest["format"], manifest["settings"]["cost_bps"]) == (3, 5)
    assert manifest["versions"]["numpy"] == np.__version__
    for file in stored(tmp_path, "*"):
        with zipfile.ZipFile(file) as archive:
            document, *arrays = archive.namelist()
            json.loads(archive.read(document), parse_constant=pytest.fail)
            assert all(np.load(archive.open(name)).dtype.kind in "fibM" for name in arrays)


@pytest.mark.parametrize(
    "assets",
    [
        [7203, 6758, 1],
        ["../x", 'a,"b"\n', "トヨタ$"],
        ["$", "NaN", ""],
        [1, "1", 2.5],
        pd.date_range("2030-03-15", periods=3, freq="90D"),
    ],
)
def test_labels_and_names_survive_and_are_never_file_names(assets, tmp_path, assert_same_study):
    prices = MARKET.prices.iloc[:, :3].set_axis(assets, axis=1)
    prices.iloc[200:, 2] = np.nan
    first = prices.columns[0]
    members = pd.DataFrame(True, prices.index, prices.columns)
    market = Market(
        prices, classes=pd.Series([10, "Y", 20], assets), membership=members, cash_rate=0.02
    )
    names = ["../../escaped", "CON", "a/b\\c:*?", 5, "5", "x" * 400]
    job = {"window": 20, "cost_bps": {first: 5, "*": 1}, "mandate": Mandate(class_limits={10: 0.9})}
    strategies = dict.fromkeys(names, EqualWeight())
    compare(market, strategies, **job, folder=tmp_path / "in" / "here")
    assert_same_study(load_study(tmp_path / "in" / "here"), compare(market, strategies, **job))
    files = {path.name for path in tmp_path.rglob("*") if not STORED.fullmatch(path.name)}
    assert files <= {"in", "here", "study.json", "rollfolio-store", "lock", "attempt"}


def test_failed_decisions_odd_details_and_findings_survive(tmp_path, assert_same_study):
    def moody(window):
        month = window.date.month
        if month == 3:
            raise Infeasible("Not in March.")
        details = {"mixed": [1.5, "text", True][month % 3], "far": np.inf, "$": month}
        return Allocation({"A0": 1}, "feasible", 1.0, -np.inf, details, warning="<b>")

    market = random_market()
    market.notes = ("A caveat.",)
    market.findings = pd.DataFrame(
        {"kind": "spike", "asset": ["A0", None], "date": [market.dates[3], None], "message": "!"}
    )
    compare(market, {"s": moody}, window=0, folder=tmp_path)
    study = load_study(tmp_path)
    assert_same_study(study, compare(market, {"s": moody}, window=0))
    assert study.market.notes == market.notes
    pd.testing.assert_frame_equal(study.market.findings, market.findings)


def test_only_what_is_new_is_run(tmp_path, started):
    compare(MARKET, PAIR, window=20, folder=tmp_path)
    more = {"renamed": EqualWeight(), "1/σ": InverseVolatility(), "new": FixedWeights({"A0": 1})}
    compare(random_market(), more, window=20, folder=tmp_path, progress=started)
    assert started == ["new"]
    assert list(load_study(tmp_path)) == list(more)


def nudged():
    market = random_market()
    market.prices.iloc[150, 0] *= 1 + 1e-15
    return market


@pytest.mark.parametrize(
    "change",
    [
        {"market": nudged()},
        {"market": random_market(cash_rate=0.01)},
        {"market": random_market(classes=dict.fromkeys(MARKET.assets, "Q"))},
        {"market": random_market(benchmark=MARKET.prices["A1"])},
        {"market": random_market(indicator_lag=1)},
        {"market": random_market(periods_per_year=250)},
        {"market": random_market(features={"size": MARKET.prices})},
        {"market": random_market(volumes=MARKET.prices)},
        {"market": random_market(benchmark_weights="equal")},
        {"strategies": {"s": FixedWeights({"A0": 0.6})}},
        {"cost_bps": 1},
        {"mandate": Mandate(max_weight=0.4)},
        {"overwrite": True},
    ],
)
def test_nothing_changed_is_served_from_an_old_result(change, tmp_path, started):
    job = {"market": MARKET, "strategies": {"s": FixedWeights({"A0": 0.5})}, "window": 20}
    compare(**job, folder=tmp_path)
    compare(**(job | change), folder=tmp_path, progress=started)
    assert started == ["s"]


def test_another_version_of_a_library_runs_again(tmp_path, started, monkeypatch):
    compare(MARKET, PAIR, window=20, folder=tmp_path)
    later = store.versions() | {"rollfolio": "99"}
    monkeypatch.setattr(store, "versions", lambda: later)
    compare(MARKET, PAIR, window=20, folder=tmp_path, progress=started)
    assert started == list(PAIR)


def test_a_strategy_that_reads_a_file_always_runs_again(tmp_path, caplog):
    signal = tmp_path / "signal.txt"

    def follower(window):
        return {"A0": float(signal.read_text())}

    for weight in (0.25, 0.75):
        signal.write_text(str(weight))
        with caplog.at_level("INFO", "rollfolio"):
            study = compare(MARKET, {"s": follower}, window=0, folder=tmp_path / "out")
        assert study["s"].targets.iloc[0, 0] == weight
    assert "s is always run afresh, since follower may have changed" in caplog.text


@pytest.mark.parametrize("accident", [KeyboardInterrupt(), OSError(errno.ENOSPC, "Disk full")])
def test_an_accident_while_writing_loses_one_run_at_most(
    accident, job, serial, tmp_path, started, monkeypatch, assert_same_study
):
    def fsync(descriptor):
        if len(stored(tmp_path)) == 7:
            raise accident

    with monkeypatch.context() as patch, pytest.raises(type(accident)):
        patch.setattr(os, "fsync", fsync)
        compare(**job, folder=tmp_path)
    assert not list(tmp_path.rglob("*.partial"))
    part = load_study(tmp_path)
    assert (len(part), len(part.failures)) == (7, 5)
    assert_same_study(compare(**job, folder=tmp_path, resume=True, progress=started), serial)
    assert started == list(part.failures)


def test_a_flipped_bit_in_a_runs_directory_is_damage_or_harmless(tmp_path):
    name, whole = next(
        iter(compare(MARKET, {"1/N": EqualWeight()}, window=20, folder=tmp_path).items())
    )
    weights = whole.weights
    file, refused = stored(tmp_path)[0], 0
    content = file.read_bytes()
    entry = content.index(b"PK\x01\x02")  # zipfile checks no sum over these bytes.
    for at, bit in [(6, 128), (8, 1), (8, 32), (10, 1), (10, 8), (20, 1), (45, 64)]:
        damaged = bytearray(content)
        damaged[entry + at] ^= bit
        file.unlink()
        file.write_bytes(damaged)
        try:
            assert load_study(tmp_path)[name].weights.equals(weights)
        except InputError as error:
            refused += "is missing or damaged" in str(error)
    assert refused >= 6


def test_a_damaged_run_is_named_and_then_made_again(tmp_path, started):
    compare(MARKET, PAIR, window=20, folder=tmp_path)
    file = stored(tmp_path)[0]
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)
    with pytest.raises(InputError, match=f"{file.name} is missing or damaged"):
        summary(load_study(tmp_path))
    assert len(summary(compare(MARKET, PAIR, window=20, folder=tmp_path, progress=started))) == 2
    assert len(started) == 1


def test_a_failure_is_recorded_and_tried_again(tmp_path, started):
    strategies = {"bad": lambda window: 1 / 0, **PAIR}
    for _ in range(2):
        with pytest.warns(UserWarning, match="ZeroDivisionError"):
            compare(MARKET, strategies, window=20, folder=tmp_path, progress=started)
    assert started == ["bad", "1/N", "1/σ", "bad"]
    assert "ZeroDivisionError" in load_study(tmp_path).failures["bad"]


def test_a_study_that_fails_whole_leaves_the_earlier_one(tmp_path):
    compare(MARKET, PAIR, window=20, folder=tmp_path)
    with pytest.raises(InputError):
        compare(MARKET, {"bad": lambda window: 1 / 0}, window=20, folder=tmp_path)
    assert list(load_study(tmp_path)) == list(PAIR)


def broken(window):
    return 1 / 0


def stop(name, share):
    if (name, share) == ("1/σ", 0):
        raise KeyboardInterrupt


@pytest.mark.filterwarnings("ignore:.*runs failed")
@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize(
    "mishap",
    [
        {"strategies": {"1/N": broken}},
        {"strategies": PAIR | {"1/σ": broken}},
        {"strategies": PAIR, "progress": stop},
    ],
)
def test_a_study_stays_whole_until_the_next_is_complete(mishap, overwrite, tmp_path):
    earlier = compare(MARKET, PAIR, window=20, folder=tmp_path).value
    with suppress(InputError, KeyboardInterrupt):
        compare(MARKET, **mishap, window=20, cost_bps=50, folder=tmp_path, overwrite=overwrite)
    assert load_study(tmp_path).value.equals(earlier)


def test_overwrite_empties_the_store_once_it_has_succeeded(tmp_path):
    compare(MARKET, PAIR, window=20, folder=tmp_path)
    before = stored(tmp_path)
    compare(MARKET, PAIR, window=20, folder=tmp_path, overwrite=True)
    assert len(stored(tmp_path)) == 2
    assert not set(before) & set(stored(tmp_path))


K = 1


def best(window):
    ranks = window.returns.sum().rank().to_frame("rank")
    return pd.Series(0.1, ranks.query("rank <= @K").index)


def test_a_global_that_only_a_string_names_is_not_missed(tmp_path, monkeypatch):
    first = compare(MARKET, {"s": best}, window=20, folder=tmp_path)
    monkeypatch.setitem(globals(), "K", 3)
    second = compare(MARKET, {"s": best}, window=20, folder=tmp_path)
    assert [study["s"].targets.iloc[0].sum().round(9) for study in (first, second)] == [0.1, 0.3]


def test_resuming_takes_only_the_runs_of_the_attempt_that_stopped(tmp_path, monkeypatch, started):
    job = {"market": MARKET, "strategies": {"1/N": best, "1/σ": best}, "window": 20}
    compare(**job, folder=tmp_path)
    monkeypatch.setitem(globals(), "K", 3)
    with pytest.raises(KeyboardInterrupt):
        compare(**job, folder=tmp_path, progress=stop)
    study = compare(**job, folder=tmp_path, resume=True, progress=started)
    assert started == ["1/σ"]
    assert study.value.equals(compare(**job).value)


def test_pruning_keeps_the_study_and_the_users_files(tmp_path):
    for end in (-3, -2, -1):
        study = compare(MARKET.subset(end=MARKET.dates[end]), PAIR, window=20, folder=tmp_path)
    (mine := tmp_path / "rollfolio-store/mine.zip").write_text("mine")
    size = sum(file.stat().st_size for file in stored(tmp_path, "*"))
    assert prune_study(tmp_path) == size - sum(f.stat().st_size for f in stored(tmp_path, "*"))
    assert (len(stored(tmp_path)), len(stored(tmp_path, "market"))) == (2, 1)
    assert load_study(tmp_path).value.equals(study.value)
    assert mine.exists()


def test_a_study_json_of_the_users_is_not_replaced(tmp_path):
    with pytest.raises(InputError, match="ZeroDivisionError"):
        compare(MARKET, {"s": broken}, window=20, folder=tmp_path)
    (tmp_path / "study.json").write_text('{"format": 1}')
    with pytest.raises(InputError, match="is not from rollfolio"):
        compare(MARKET, PAIR, window=20, folder=tmp_path)


def test_an_open_study_outlives_the_next_in_its_folder(tmp_path):
    earlier = compare(MARKET, PAIR, window=20, folder=tmp_path)
    compare(MARKET, PAIR, window=20, cost_bps=50, folder=tmp_path)
    assert earlier["1/N"].accounts["costs"].sum() == 0


def test_a_folder_with_other_content_is_left_alone_unless_asked(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=r"holds other things \(notes.txt\)"):
        compare(MARKET, PAIR, window=20, folder=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]
    with pytest.raises(InputError, match="is a file"):
        compare(MARKET, PAIR, window=20, folder=tmp_path / "notes.txt", overwrite=True)
    compare(MARKET, PAIR, window=20, folder=tmp_path, overwrite=True)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_second_writer_is_turned_away(tmp_path):
    refusals = []

    def intrude(name, share):
        with pytest.raises(InputError, match="Another command is writing") as caught:
            compare(MARKET, PAIR, window=30, folder=tmp_path, overwrite=True)
        refusals.append(caught)

    compare(MARKET, PAIR, window=20, folder=tmp_path, progress=intrude)
    assert refusals
    assert [run.settings.window for run in load_study(tmp_path).values()] == [20, 20]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text.replace('"format": 3', '"format": 4'), "in format 4.*Upgrade"),
        (lambda text: text[:99], "study.json is missing or damaged"),
        (lambda text: text.replace('"run-', '"../run-'), "study.json is missing or damaged"),
    ],
)
def test_a_manifest_that_cannot_be_used_says_so(edit, message, tmp_path):
    with pytest.raises(InputError, match="holds no study"):
        load_study(tmp_path)
    compare(MARKET, PAIR, window=20, folder=tmp_path)
    manifest = tmp_path / "study.json"
    manifest.write_text(edit(manifest.read_text("utf-8")), "utf-8")
    with pytest.raises(InputError, match=message):
        load_study(tmp_path)


def test_runs_do_not_pile_up_in_memory(job, tmp_path, monkeypatch):
    monkeypatch.setattr("rollfolio.engine.studies.folder.CACHE_BYTES", 0)
    made = weakref.WeakSet()
    monkeypatch.setattr(Run, "__init__", _noting(made, Run.__init__))
    study = compare(**job, folder=tmp_path)
    assert len(summary(study)) == 12
    gc.collect()
    assert len(made) == 1


def _noting(made, initialise):
    def noted(run, **fields):
        initialise(run, **fields)
        made.add(run)

    return noted


def test_a_folder_of_format_1_still_opens(tmp_path):
    """The fixture is never to be made again: users hold folders like it.

    A doubles on the third row and B stays at 10. The run "half" holds 50/50 and rebalances daily,
    "only B" pays 100 bp once, and "broken" divides by zero.
    """
    folder = shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "study")
    study = load_study(folder)
    half, only = study["half (cost_bps=0)"], study["only B (cost_bps=100)"]
    assert half.value.tolist() == [1000, 1000, 1500, 1500, 1500]
    assert half.turnover.max() == 0.5
    assert half.turnover.loc["2024-01-03"] == pytest.approx(1 / 6)
    assert half.trades["asset"].tolist() == ["A", 7203, "A", 7203]
    assert half.charts["line"].lines["y"].tolist() == [1, 2]
    assert only.value.iloc[-1] == pytest.approx(1000 / 1.01)
    assert only.settings.mandate == Mandate(max_weight={"A": 0.9}, class_limits={"X": 0.8})
    assert (study.trials, list(study.failures)) == (3, ["broken"])
    assert study.design["cost_bps"].tolist() == [0, 100]
    assert study.market.classes.to_dict() == {"A": "X", 7203: "Y"}
    write_html(study, tmp_path / "report.html")
    assert "only B" in (tmp_path / "report.html").read_text("utf-8")


def test_an_upgraded_run_has_every_column_of_a_new_one(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "study")
    study = load_study(folder)
    old, new = study["only B (cost_bps=100)"], compare(MARKET, PAIR, window=20)["1/N"]
    assert set(old.accounts) == set(new.accounts)
    assert set(old.trades) == set(new.trades)
    assert old.charges["commission"].sum() == pytest.approx(1000 - 1000 / 1.01)
    assert old.trades["commission"].tolist() == old.trades["cost"].tolist()
    assert old.interest.abs().max() < 1e-9
    assert study.market.subset(["A"]).volumes is None
