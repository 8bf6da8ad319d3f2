"""Files to read, for the tests of the readers and of the commands, and CI's check on skips."""

import re
from pathlib import Path

import pandas as pd
import pytest


def pytest_addoption(parser):
    parser.addoption(
        "--expected-skips",
        metavar="PATTERN",
        help="Fail each skip whose reason does not match this pattern. An empty one allows none.",
    )


def fail_if_skipped_unexpectedly(report, config):
    expected = config.getoption("--expected-skips")
    if expected is not None and report.skipped and not hasattr(report, "wasxfail"):
        _, _, reason = report.longrepr
        if not (expected and re.search(expected, reason)):
            report.outcome, report.longrepr = "failed", f"This skip is not expected. {reason}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    return fail_if_skipped_unexpectedly((yield), item.config)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report(collector):
    return fail_if_skipped_unexpectedly((yield), collector.config)


@pytest.fixture
def layouts():
    return Path(__file__).parent / "data" / "layouts"


@pytest.fixture
def clean(layouts):
    """The table that every layout holds, as pandas reads its plainest form."""
    table = pd.read_csv(layouts / "clean.csv", index_col=0, parse_dates=True)
    return table.set_axis(table.index.as_unit("us")).rename_axis("date")


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes to a file, and returns its path."""

    def save(content, name="file.csv", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)  # Writing over a file waits for the disk.
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save
