import runpy
from pathlib import Path

import pytest

from rollfolio.cli.study_file import read_study
from rollfolio.engine import Grid, Mandate, Resampling, compare, load_study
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
    assert line.startswith("Error: plans/study.toml")
    assert message in line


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
