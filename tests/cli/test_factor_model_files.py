"""A vendor's factor model from files."""

import numpy as np
import pandas as pd
import pytest

import rollfolio as rf

STUDY = """
[data]
prices = "prices.csv"
benchmark = "index"
indicators = ["fx"]
classes = "classes.csv"
features = ["beta.csv"]
[strategies.markowitz.covariance]
use = "factor-model"
exposures = ["beta", "class"]
covariance = "@factors.csv"
specific = "@specific.csv"
"""
FLAGS = (
    "--prices prices.csv --benchmark index --indicators fx --classes classes.csv --features "
    "beta.csv --strategy markowitz:covariance={use=factor-model,exposures=[beta,class],"
    "covariance=@factors.csv,specific=@specific.csv}"
)


@pytest.mark.parametrize("dated", [False, True])
def test_flags_and_the_study_file_give_the_model_of_python(rollfolio, market, tmp_path, dated):
    names, dates = ["beta", *market.classes.unique()], market.dates[[0, 150]]
    factors = pd.DataFrame(0.01 * np.eye(len(names)) + 0.002, names, names)
    specific = pd.Series(np.linspace(0.1, 0.3, 8), market.assets)
    if dated:
        factors = pd.concat([factors, 2 * factors], keys=dates).rename_axis(["date", "factor"])
        specific = pd.DataFrame([specific, specific.mask(specific > 0.28)], dates)
    factors.to_csv(tmp_path / "factors.csv")
    specific.to_csv(tmp_path / "specific.csv")
    beta = (market.prices / 50).iloc[::50]
    beta.to_csv(tmp_path / "beta.csv")
    market = rf.Market(market.prices, classes=market.classes, features={"beta": beta})
    (tmp_path / "study.toml").write_text(STUDY)
    strategy = rf.Markowitz(covariance=rf.FactorModel(["beta", "class"], factors, specific))
    expected = rf.compare(market, {"markowitz": strategy}, window=60)["markowitz"]
    for number, words in enumerate(["study.toml", FLAGS]):
        rollfolio(f"run {words} --window 60 --out out{number}")
        run = rf.load_study(tmp_path / f"out{number}")["markowitz"]
        np.testing.assert_allclose(run.targets, expected.targets, atol=1e-8)
        part = "predicted specific risk"
        np.testing.assert_allclose(run.details[part], expected.details[part])
