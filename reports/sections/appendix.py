"""Exactly what was run, and what the checks found in the data."""

import pandas as pd

from ..digest import Digest
from ..panels import Section, Table, View, panel


@panel("Strategies and their parameters")
def strategies(digest: Digest) -> View:
    return Table(pd.Series(digest.descriptions).rename_axis("strategy").to_frame("definition"))


@panel("Runs that did not finish")
def failures(digest: Digest) -> View:
    return Table(pd.Series(dict(digest.failures)).rename_axis("run").to_frame("message"))


@panel("What the data checks found")
def findings(digest: Digest) -> View:
    return Table(digest.market.findings.set_index("kind"))


SECTION = Section("appendix", "Inputs", [strategies, failures, findings], spans_samples=True)
