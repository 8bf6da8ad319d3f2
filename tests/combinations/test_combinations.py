"""Features that are right alone must be right together.

``ROLLFOLIO_SEEDS=100:400`` tries those seeds in place of the usual ones.
"""

import os
from functools import cache

import pytest

from combinations.cases import Case
from combinations.rules import RULES
from rollfolio.data import InputError

USUAL_SEEDS = range(30)
ASKED = os.environ.get("ROLLFOLIO_SEEDS")
SEEDS = range(*map(int, ASKED.split(":"))) if ASKED else USUAL_SEEDS
# A draw can ask for the impossible, and these refusals are then the right answer.
REFUSALS = (
    "Every decision of",
    "The first withdrawal takes all",
    "min_weight is above",
    "capital is 0",
)


@cache
def situations_checked(seed):
    """Check every rule on one case, and return the pairs of a rule and a situation that it met."""
    case, met = Case.of(seed), set()
    for rule in RULES:
        try:
            met.update((rule, situation) for situation in rule(case))
        except Exception as error:
            if not (isinstance(error, InputError) and str(error).startswith(REFUSALS)):
                error.add_note(f"The rule {rule.__name__} fails on {case}")
                raise
    return met


@pytest.mark.parametrize("seed", SEEDS)
def test_the_rules_hold(seed):
    situations_checked(seed)


@pytest.mark.skipif(bool(ASKED), reason="ROLLFOLIO_SEEDS is set")
@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.__name__)
def test_the_usual_seeds_put_each_rule_to_work(rule):
    for situation in RULES[rule]:
        assert any((rule, situation) in situations_checked(seed) for seed in USUAL_SEEDS), situation
