"""The manual's code and commands run, and its links lead somewhere."""

import json
import re
import runpy
import shlex
from pathlib import Path

import pandas as pd
import pytest
from typer.main import get_command

import rollfolio as rf
from rollfolio.cli.app import app, main

ROOT = Path(__file__).parent.parent
PAGES = {
    page.relative_to(ROOT).as_posix(): page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
TUTORIALS = ("docs/first-backtest.md", "docs/recipes.md")
QUIET = pytest.mark.filterwarnings(
    "error::rollfolio.data.DataWarning", "error::rollfolio.engine.RunWarning"
)


def blocks(language, text):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def anchors(text):
    titles = re.findall(r"^#+ (.*)", text, re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def commands(page):
    """The arguments of each ``rollfolio`` command."""
    lines = "".join(blocks("sh", PAGES[page])).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("rollfolio ")]


def run_code(pieces):
    Path("page.py").write_text("\n".join(pieces), encoding="utf-8")
    return runpy.run_path("page.py", run_name="page")


def follow(page):
    """Run the code, which makes the files, and then the commands. Examples have their own tests."""
    names = run_code(blocks("python", PAGES[page]))
    for words in commands(page):
        if not words[1].startswith("examples/"):
            with pytest.raises(SystemExit) as stop:
                main(words)
            assert stop.value.code == 0, words
    return names


def assert_stored(results, folder):
    stored = rf.load_study(Path("results", folder))
    assert list(stored) == list(results)
    for name, run in results.items():
        pd.testing.assert_series_equal(stored[name].value, run.value, check_names=False, rtol=1e-12)
    assert Path("results", folder, "report.html").exists()


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks("python", PAGES[page]) and page not in TUTORIALS]
)
def test_the_code_runs(page):
    names = run_code(blocks("python", PAGES[page]))
    assert any(not name.startswith("__") for name in names)


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)])
def test_the_commands_and_their_flags_exist(page):
    program = get_command(app)
    for name, *words in commands(page):
        assert program.commands[name].make_context(name, words).params


@QUIET
def test_the_first_backtest_is_the_same_by_command_and_in_python():
    assert_stored(follow("docs/first-backtest.md")["study"], "first")


@QUIET
def test_each_recipe_is_the_same_by_command_and_in_python():
    names = follow("docs/recipes.md")
    for folder in ("methods", "tracking", "taxable", "signal", "neutral", "retirement", "yen"):
        assert_stored(names[folder], folder)
    assert_stored({"fixed-weights": names["plan"]}, "savings")
    assert_stored({"fixed-weights": names["unsold"]}, "deposits")
    assert (names["unsold"].trades["shares"] > 0).all()
    listed = pd.read_csv("orders.csv", index_col="asset")
    assert listed["shares"].to_dict() == names["todo"]["shares"].to_dict() != {}


@QUIET
def test_the_notebook_has_no_outputs_and_ends_in_a_report():
    notebook = json.loads((ROOT / "examples/prices_to_report.ipynb").read_text(encoding="utf-8"))
    cells = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    assert not any(cell["outputs"] or cell["execution_count"] for cell in cells)
    study = run_code("".join(cell["source"]) for cell in cells)["study"]
    page = Path("report.html").read_text(encoding="utf-8")
    assert all(name in page for name in study)


def test_the_readme_lists_every_page():
    listed = re.findall(r"\]\((docs/[^)#]+\.md)", PAGES["README.md"])
    assert set(listed) == PAGES.keys() - {"README.md"}


@pytest.mark.parametrize("page", PAGES)
def test_the_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", PAGES[page]):
        name, _, anchor = link.partition("#")
        target = (ROOT / page).parent / name if name else ROOT / page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target.read_text(encoding="utf-8")), link
