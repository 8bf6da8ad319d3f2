import os
import subprocess
import sys
import textwrap
import threading
from types import ModuleType

import numpy as np
import pandas as pd
import pytest

from rollfolio.engine.studies.fingerprint import Opaque, fingerprint
from rollfolio.strategies import FixedWeights, Markowitz

# Each is a strategy `s` in which what stands for X decides the answer.
PROGRAMS = {
    "constant": "def s(w): return X",
    "default": "def s(w, k=X): return k",
    "keyword default": "def s(w, *, k=X): return k",
    "global": "K = X\ndef s(w): return K",
    "global in a comprehension": "K = X\ndef s(w): return [K for _ in w]",
    "helper's helper": "def g(): return X\ndef f(): return g()\ndef s(w): return f()",
    "closure": "def make(k):\n  return lambda w: k\ns = make(X)",
    "recursion": "def f(n): return g(n) + X\ndef g(n): return f(n)\ns = g",
    "attribute": "def s(w): return s.k\ns.k = X",
    "array": "import numpy as np\nA = np.zeros(5000); A[2500] = X\ndef s(w): return A",
    "table": "import pandas as pd\nT = pd.DataFrame({'a': [X], 'b': 'x'})\ndef s(w): return T",
    "labels": "import pandas as pd\nT = pd.Series([0.5], ['AX'])\ndef s(w): return T",
    "set": "K = {'a', 'b', 'c', X}\ndef s(w): return K",
    "partial": "from functools import partial\ns = partial(lambda k, w: k, X)",
    "cached helper": "import functools\n@functools.cache\ndef f(): return X\ndef s(w): return f()",
    "library's decorator": "import contextlib\n@contextlib.contextmanager\ndef s(w): yield X",
    "method": "class S:\n  def f(o): return X\n  def __call__(o, w): return o.f()\ns = S()",
    "base class": "class B:\n  k = X\nclass S(B): pass\ns = S()",
    "property": "class S:\n  @property\n  def k(self): return X\ns = S()",
    "static method": "class S:\n  @staticmethod\n  def k(): return X\ns = S()",
    "bound method": "class S:\n  def f(self, w): return self.k\no = S(); o.k = X; s = o.f",
    "slots": "class S:\n  __slots__ = ('k',)\ns = S(); s.k = X",
    "dataclass": "from dataclasses import *\n@dataclass(frozen=True)\nclass S:\n  k: int\ns = S(X)",
    "enum": "import enum\nclass E(enum.Enum):\n  A = X\ndef s(w): return E.A",
    "named tuple": "import typing\nclass P(typing.NamedTuple):\n  k: int\ns = P(X)",
    "generator's seed": "import numpy as np\nR = np.random.default_rng(X)\ndef s(w): return R",
    "library's function": "import numpy as np\nF = [np.sin, np.mean, np.cos][X]\ns = lambda w: F",
    "shipped strategy": "from rollfolio.strategies import Markowitz\n"
    "s = Markowitz(covariance=lambda w: X)",
}


def defined(source, monkeypatch, name="users_file"):
    module = ModuleType(name)
    monkeypatch.setitem(sys.modules, name, module)
    exec(textwrap.dedent(source), vars(module))
    return module


@pytest.mark.parametrize("program", PROGRAMS.values(), ids=PROGRAMS)
def test_a_change_is_seen_and_a_comment_is_not(program, monkeypatch):
    one, two = program.replace("X", "1"), program.replace("X", "2")
    keys = [fingerprint(defined(text, monkeypatch).s) for text in (one, f"# Note\n\n{one}", two)]
    assert keys[0] == keys[1] != keys[2]


def test_keys_are_the_same_in_another_process(tmp_path):
    script = tmp_path / "keys.py"
    script.write_text(
        "from rollfolio.engine.studies.fingerprint import fingerprint\n"
        f"for program in {list(PROGRAMS.values())}:\n"
        "    exec(program.replace('X', '1'))\n"
        "    print(fingerprint(s))\n"
    )
    first, second = (
        subprocess.check_output([sys.executable, script], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    )
    assert first == second
    assert len(set(first.split())) == len(PROGRAMS)


@pytest.mark.parametrize(
    "use",
    [
        "import helpers\ndef s(w): return helpers.f()",
        "from helpers import f\ndef s(w): return f()",
        "def s(w):\n  from helpers import f\n  return f()",
    ],
)
def test_another_file_of_the_users_is_followed(use, monkeypatch):
    keys = []
    for value in (1, 1, 2):
        defined(f"K = {value}\ndef f(): return K", monkeypatch, "helpers")
        keys.append(fingerprint(defined(use, monkeypatch).s))
    assert keys[0] == keys[1] != keys[2]


def test_a_compiled_helper_is_followed(monkeypatch):
    program = "import numba\n@numba.njit\ndef f(): return {}\ndef s(w): return f()"
    keys = [fingerprint(defined(program.format(k), monkeypatch).s) for k in (1, 1, 2)]
    assert keys[0] == keys[1] != keys[2]


def test_a_global_that_is_not_used_does_not_count(monkeypatch):
    keys = {fingerprint(defined(f"K = {k}\ndef s(w): return w.K", monkeypatch).s) for k in (1, 2)}
    assert len(keys) == 1


def test_values_that_differ_in_type_order_or_shape_differ():
    values = [
        *(1, 1.0, True, "1", b"1", (1,), [1], {1}, None, ((1, 2), 3), (1, (2, 3)), ("a", "b")),
        *("ab", {1: 2, 3: 4}, {3: 4, 1: 2}, np.ones(4), np.ones((2, 2)), np.ones(4, int)),
        *(pd.Series([1.0], [1]), pd.Series([1.0], ["1"]), Markowitz(), Markowitz(0.1)),
        *(FixedWeights({1: 0.5}), FixedWeights({"1": 0.5})),
    ]
    assert len(set(map(fingerprint, values))) == len(values)


@pytest.mark.parametrize(
    "program",
    [
        "def s(w): return open('signal.txt').read()",
        "import pandas as pd\ndef s(w): return pd.read_csv('signal.csv')",
        "import numpy as np\ndef f(): return np.load('signal.npy')\ndef s(w): return f()",
        "from pandas import read_csv as fetch\ndef s(w): return fetch('signal.csv')",
        "import numpy as np\ndef s(w, source=np.load): return source('signal.npy')",
        "from functools import partial\nf = partial(open, 'signal.txt')\ndef s(w): return f()",
        "from os import environ\ndef s(w): return environ['TOP']",
        "def s(w): return globals()['K']",
        "def s(w):\n  import no_such_module",
        "G = (k for k in range(9))\ndef s(w): return next(G)",
    ],
)
def test_what_cannot_be_seen_is_never_trusted(program, monkeypatch):
    with pytest.raises(Opaque):
        fingerprint(defined(program, monkeypatch).s)


def test_the_reason_names_the_obstacle():
    with pytest.raises(Opaque, match="it holds a lock"):
        fingerprint([threading.Lock()])
