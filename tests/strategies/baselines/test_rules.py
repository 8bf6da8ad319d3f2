import cvxpy as cp
import numpy as np
import pytest

from cvxpy_models import HOLDINGS, MANDATES, least, within
from rollfolio.data import InputError, Market
from rollfolio.engine import Infeasible, Mandate, allocate
from rollfolio.strategies import EqualWeight, FixedWeights, InverseVolatility
from support import assert_no_look_ahead, market_of, random_market

MARKET = random_market()


def test_inverse_volatility_leaves_a_constant_asset_out():
    swings = np.tile([[0.01, 0.03, 0.001], [-0.01, -0.03, 0.001]], (5, 1))
    answer = allocate(market_of(swings), InverseVolatility(), 10)
    assert answer.weights.tolist() == pytest.approx([0.75, 0.25, 0])
    assert "A2" in answer.message


@pytest.mark.parametrize("name", MANDATES)
def test_a_rule_moves_to_the_nearest_allowed_weights(name):
    wanted, x = allocate(MARKET, InverseVolatility()).weights.to_numpy(), cp.Variable(8)
    answer = allocate(MARKET, InverseVolatility(), mandate=MANDATES[name], holdings=HOLDINGS)
    least(cp.sum_squares(x - wanted), within(name, x))
    assert answer.weights.to_numpy() == pytest.approx(x.value, abs=1e-6)


def test_fixed_weights_keep_their_cash_when_capped():
    answer = allocate(MARKET, FixedWeights({"A0": 0.5}), mandate=Mandate(max_weight=0.05))
    assert answer.weights.tolist() == pytest.approx([0.05] + [0] * 7)
    assert "max_weight" in answer.message


def test_equal_weights_cannot_fill_low_caps():
    with pytest.raises(Infeasible, match="reach only 80%"):
        allocate(MARKET, EqualWeight(), mandate=Mandate(max_weight=0.1))


@pytest.mark.parametrize(
    ("weights", "complaint"),
    [({"A9": 1}, "no asset 'A9'"), ({"A0": -0.1}, "negative min_weight"), ([1], "each asset")],
)
def test_bad_fixed_weights(weights, complaint):
    with pytest.raises(InputError, match=complaint):
        allocate(MARKET, FixedWeights(weights))


@pytest.mark.parametrize(
    "strategy", [EqualWeight(), InverseVolatility(), FixedWeights({"A1": 0.7})], ids=repr
)
def test_no_look_ahead(strategy):
    assert_no_look_ahead(strategy)


@pytest.mark.parametrize(("cap", "each"), [(0.5, 0.5), (0.45, 0.45)])
def test_a_cap_moves_no_weight_to_an_asset_that_was_not_asked_for(cap, each):
    answer = allocate(MARKET, FixedWeights({"A0": 0.6, "A1": 0.4}), mandate=Mandate(max_weight=cap))
    assert answer.weights.tolist() == pytest.approx([each, each] + [0] * 6)


def test_a_rule_is_scaled_to_the_net_and_sells_short_only_if_it_must():
    levered = allocate(MARKET, FixedWeights({"A0": 0.6, "A1": 0.4}), mandate=Mandate(net=1.5))
    assert levered.weights[:2].tolist() == pytest.approx([0.9, 0.6])
    shorts = Mandate(-1, class_limits={"X": 0.0})
    assert allocate(MARKET, InverseVolatility(), mandate=shorts).weights.min() == 0


@pytest.mark.parametrize("stored", [np.float32, lambda prices: prices.round(2), np.float64])
def test_a_deposit_is_constant_however_its_price_was_stored(stored):
    prices = MARKET.prices[["A0", "A1"]].assign(deposit=stored(100 * 1.0001 ** np.arange(301)))
    assert allocate(Market(prices), InverseVolatility()).weights["deposit"] == 0


def test_a_rate_that_moves_is_not_constant():
    rates = np.linspace(1e-4, 2e-4, 301)
    prices = MARKET.prices[["A0", "A1"]].assign(bills=np.cumprod(1 + rates))
    assert allocate(Market(prices), InverseVolatility()).weights["bills"] > 0.99
