import numpy as np
import pytest

import rollfolio as rf
from support import assert_no_look_ahead, market_of, random_returns


def test_two_assets_by_hand():
    """Each asset has one bad row, and the worst of the ten is least when the two are equal."""
    returns = np.full((10, 2), 0.01)
    returns[0], returns[1] = (-0.06, 0), (0, -0.03)
    answer = rf.allocate(market_of(returns), rf.MinimumCVaR(0.9), 10)
    assert answer.weights.tolist() == pytest.approx([1 / 3, 2 / 3])
    assert (answer.status, answer.objective) == ("optimal", pytest.approx(0.02))


def test_a_tail_that_ends_within_a_row_counts_part_of_it():
    returns = random_returns(50, 1)
    worst = np.sort(-returns[:, 0])[::-1]
    answer = rf.allocate(market_of(returns), rf.MinimumCVaR(0.95), 50)
    assert answer.objective == pytest.approx((worst[0] + worst[1] + worst[2] / 2) / 2.5)


def test_a_level_in_percent_is_refused():
    with pytest.raises(rf.InputError, match="below 1"):
        rf.MinimumCVaR(95)


def test_no_look_ahead():
    assert_no_look_ahead(rf.MinimumCVaR(0.9))
