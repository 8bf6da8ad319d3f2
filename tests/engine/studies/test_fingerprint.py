import os
import subprocess
import sys
import threading
from functools import partial

import numpy as np
import pandas as pd
import pytest

import rollfolio as rf
from rollfolio.engine.studies.fingerprint import Opaque, fingerprint


def test_keys_are_the_same_in_another_process():
    program = (
        "import rollfolio as rf; from rollfolio.engine.studies.fingerprint import fingerprint;"
        "print(fingerprint([{'a', 'b', 'c'}, rf.Markowitz(covariance=rf.EWMA()), rf.Settings()]))"
    )
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    )
    assert first == second


def test_values_that_differ_in_type_order_or_shape_differ():
    long = np.zeros(5000)
    values = [
        *(1, 1.0, True, "1", b"1", (1,), [1], {1}, None, ((1, 2), 3), (1, (2, 3)), ("a", "b")),
        *("ab", {1: 2, 3: 4}, {3: 4, 1: 2}, np.ones(4), np.ones((2, 2)), np.ones(4, int)),
        *(long, long + (np.arange(5000) == 2500), np.float32(1), pd.Timestamp("2020-01-01")),
        *(pd.Series([1.0], [1]), pd.Series([1.0], ["1"]), pd.DataFrame({"a": [1], "b": "x"})),
        *(rf.Markowitz(), rf.Markowitz(0.1), rf.Markowitz(covariance=rf.EWMA())),
        *(rf.FixedWeights({1: 0.5}), rf.FixedWeights({"1": 0.5})),
        *(rf.EqualWeight(), rf.InverseVolatility()),
    ]
    assert len(set(map(fingerprint, values))) == len(values)


def mine(window):
    return {}


class Tilted(rf.Markowitz):
    pass


class Table(dict):
    pass


@pytest.mark.parametrize(
    ("value", "name"),
    [
        (mine, "mine"),
        (partial(mine), "mine"),
        (rf.Markowitz(covariance=mine), "mine"),
        (rf.Grid(rf.Markowitz(), covariance=["sample", mine]), "mine"),
        (Tilted(), "Tilted"),
        (Table(), "{}"),
        (np.array([mine]), "mine"),
        (np.mean, "mean"),
        ([threading.Lock()], "lock"),
    ],
)
def test_no_code_but_ours_is_trusted_however_deep_it_lies(value, name):
    with pytest.raises(Opaque, match=name):
        fingerprint(value)
