import random
import re
import runpy
from pathlib import Path

import pytest

from rollfolio.cli.study_file import KEYS, TOP, read_study
from rollfolio.data import InputError
from rollfolio.engine import Grid, Mandate, Resampling, Settings, compare, load_study
from rollfolio.engine.studies.plan import make_plan
from rollfolio.strategies import EqualWeight, LowerL1

EXAMPLES = Path(__file__).parents[2] / "examples"
STUDY = """\
out = "out"

[data]
prices = "../prices.csv"
benchmark = "index"
indicators = "fx"
classes = "../classes.csv"

[settings]
rebalance = [
    2020-06-01,
    2020-09-01,
]
window = 60
cost_bps = { A0 = 5, "*" = 10 }

[mandate]
class_limits = { X = [0.1, 0.5] }

[grid]
max_weight = [0.3, 0.5]

[strategies.equal-weight]

[strategies."my L1"]
use = "lower-l1"
threshold = "mean"
grid.target_return = ["none", -0.9]
"""


@pytest.fixture
def study(tmp_path, market):
    (tmp_path / "plans").mkdir()
    (path := tmp_path / "plans/study.toml").write_text(STUDY)
    return path


def test_python_does_what_the_file_does(rollfolio, market, study):
    study.write_text(STUDY + "[resampling]\nsamples = 2\nassets = 7\nseed = 3\n")
    rollfolio("run plans/study.toml")
    lower = Grid(LowerL1(threshold="mean"), target_return=[None, -0.9])
    expected = compare(
        market,
        {"equal-weight": EqualWeight(), "my L1": lower},
        grid={"max_weight": [0.3, 0.5]},
        resampling=Resampling(2, assets=7, seed=3),
        rebalance=["2020-06-01", "2020-09-01"],
        window=60,
        cost_bps={"A0": 5, "*": 10},
        mandate=Mandate(class_limits={"X": (0.1, 0.5)}),
    )
    found = load_study("plans/out")
    assert found.design.equals(expected.design)
    for name, run in expected.items():
        assert found[name].settings == run.settings
        assert found[name].value.tolist() == pytest.approx(run.value.tolist(), rel=1e-10)


def test_flags_override_the_file(rollfolio, market, study):
    market.prices["A2"].to_csv("other.csv")
    rollfolio(
        "run plans/study.toml --strategy equal-weight --max-weight 0.2 --window 30 "
        "--benchmark other.csv --assets A0,A1,A2,A3,A4,A5 --out here"
    )
    ((name, run),) = load_study("here").items()
    assert (name, run.settings.window, run.market.benchmark.name) == ("equal-weight", 30, "A2")
    assert run.settings.mandate == Mandate(max_weight=0.2, class_limits={"X": (0.1, 0.5)})


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        (
            "window",
            "windw",
            "line 14, in [settings]: there is no key 'windw'. Did you mean 'window'?",
        ),
        ("rebalance", "rebalanse", "line 10, in [settings]: there is no key 'rebalanse'"),
        ("[mandate]", "[mandat]", "line 17: there is no key 'mandat'. Did you mean 'mandate'?"),
        ("window = 60", "max_weight = 1", "It belongs under [mandate]."),
        ("window = 60", "jobs = 2", "It belongs at the top"),
        ("window = 60", "window = -1", "line 14, in [settings]: window must be a whole number"),
        ("window = 60", "window = sixty", "is not valid TOML: Invalid value (at line 14"),
        ("threshold", "treshold", "line 27, in [strategies.my L1]: there is no key 'treshold'"),
        ('"mean"', '"men"', "line 25, in [strategies.my L1]: threshold cannot be 'men'"),
        ("grid.target_return", "grid.target", "line 28, in [strategies.my L1.grid]: there is no"),
        ('"lower-l1"', '"lower-l2"', "line 26, in [strategies.my L1]: There is no strategy"),
        ('use = "lower-l1"', "", "line 25, in [strategies.my L1]: say which strategy this is"),
        ("[0.3, 0.5]", "0.3", "line 21, in [grid]: The grid's max_weight must be a list"),
        ('"index"', "true", "line 5, in [data]: benchmark must be text"),
        ('benchmark = "index"', 'returns = "yes"', "returns must be true or false"),
        ('out = "out"', "out = 1", "line 1: out must be a folder's name"),
        ('out = "out"', "jobs = 0", "line 1: jobs must be"),
        ('out = "out"', "format = 2", "line 1: this rollfolio reads format 1, not 2"),
        ('out = "out"', "resampling = 5", "line 1: resampling must be a table"),
        ("[strategies.equal-weight]", "[resampling]\nyears = 1", "needs a value for samples"),
    ],
)
def test_a_mistake_is_told_with_its_place(rollfolio, study, right, wrong, message):
    study.write_text(STUDY.replace(right, wrong))
    (line,) = rollfolio("run plans/study.toml", code=1).err.splitlines()
    assert line.startswith(f"Error: {Path('plans/study.toml')}")
    assert message in line


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp932"])
def test_a_file_as_windows_saves_it(study, encoding):
    text = (
        "# 毎月の見直し\r\n[Data]\r\nPrices = '..\\prices.csv'\r\n[SETTINGS]\r\n"
        'Rebalance = "Monthly"\r\nCost-BPS = { A0 = 5, "*" = 1 }\r\n'
        '[Strategies."最小分散の表"]\r\nUse = "Markowitz"\r\nGrid.Target_Return = [0.1]\r\n'
    )
    study.write_bytes(text.encode(encoding))
    request = read_study(study)
    assert request.checked_settings() == Settings("monthly", cost_bps={"A0": 5, "*": 1})
    assert request.strategies["最小分散の表"].axes == {"target_return": [0.1]}
    assert "A7" in request.market.assets


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (r'data.prices = "C:\Users\me\prices.csv"', "in single quotes"),
        (r'data.prices = "data\prices.csv"', "in single quotes"),
        (r'data.prices = "files\new.csv"', r"line 1, in \[data\].*in single quotes"),
        ("[settings]\nlag = 1\nLag = 2", "lag comes twice"),
        ("[Settings]\n# Lag\nfee = 0\nLag = -2", r"line 4, in \[settings\]: lag must"),
        pytest.param(f"a = {'[' * 5000}{']' * 5000}", "at most 32 deep", id="lists"),
        pytest.param(f"a = {'[' * 50}{']' * 50}", "at most 32 deep", id="fewer lists"),
        pytest.param(f"{'a.' * 200_000}a = 1", "at most 32 deep", id="keys"),
        pytest.param("#\n" * 2**20, "limit of 1 MB", id="size"),
        pytest.param("#\n" * 2**18 + "lag = 1", "line 262145: there is no key", id="lines"),
        pytest.param(f"settings.fee = {'9' * 400}", "too large", id="digits"),
    ],
)
def test_an_odd_file_gets_one_message(study, text, message):
    study.write_text(text)
    with pytest.raises(InputError, match=message):
        read_study(study)


ODD = [
    *("true", "-1", "0", "1.5", "nan", "-inf", "1e308", '""', '"none"', '"@"', '"@../prices.csv"'),
    *('"x.py:f"', '"a:b"', '"~nobody"', '"\\u0000"', "[]", "[[]]", "[1, 2]", '["a", 1]', "[{}]"),
    *("{}", "{ a = 1 }", '{ use = "markowitz" }', "{ use = 1 }", '{ "*" = [1] }', "2020-06-01"),
    *("07:32:00", "0001-01-01T00:00:00Z", '"9999"', '"equal-weight"', '"my L1"'),
]


def mutated(lines, keys, rng):
    lines = list(lines)
    for _ in range(rng.randint(1, 2)):
        row = rng.randrange(len(lines))
        key, _, value = lines[row].partition(" = ")
        cut = rng.randint(0, len(lines[row]))
        lines[row] = rng.choice(
            [
                *[f"{key} = {rng.choice(ODD)}" if value else key] * 4,
                *[f"{lines[row]}\n{rng.choice(keys)} = {rng.choice(ODD)}"] * 4,
                lines[row][:cut] + rng.choice("[]{}.,=\"'#\\é\0") + lines[row][cut + 1 :],
                rng.choice(lines),
                "",
            ]
        )
    return "\n".join(lines)


def test_a_mutated_file_is_read_or_refused_in_one_line(study):
    text = STUDY + "[resampling]\nsamples = 2\nyears = 0.5\n[placebos]\ncount = 2\n"
    rng, read = random.Random(0), 0
    keys = [*TOP, "use", "grid", *(key for keys in KEYS.values() for key in keys)]
    for _ in range(500):
        study.unlink()  # Writing over a file waits for the disk.
        study.write_text(mutated(text.splitlines(), keys, rng), encoding="utf-8")
        try:
            request = read_study(study)
            request.checked_settings()
            read += 1
        except InputError as error:
            assert re.fullmatch(r".{10,600}", str(error)), study.read_text(encoding="utf-8")
    assert 25 < read < 475


def test_the_example_file_and_script_plan_the_same_study():
    request = read_study(EXAMPLES / "study.toml")
    script = runpy.run_path(str(EXAMPLES / "study_grid.py"))
    market, settings = request.market, request.checked_settings()
    from_file = make_plan(market, request.strategies, settings, request.grid).tasks
    from_script = make_plan(market, script["STRATEGIES"], settings, script["GRID"]).tasks
    assert [vars(task) for task in from_file] == [vars(task) for task in from_script]
    assert settings == settings.of(script["SETTINGS"])


@pytest.mark.parametrize("script", ["study_grid.py", "study_resampling.py"])
def test_the_example_scripts_run(script, tmp_path, capsys):
    runpy.run_path(str(EXAMPLES / script))["main"](tmp_path, quick=True)
    assert "min-var" in capsys.readouterr().out
    assert not load_study(tmp_path).failures
    assert (tmp_path / "report.html").exists()
