import numpy as np
import pytest

import rollfolio as rf
from support import random_market, scripted, table

MARKET = random_market(160, 6)


def targets(strategy, **more):
    return rf.backtest(MARKET, strategy, window=60, **more).targets


def test_it_is_the_weighted_sum():
    blend = rf.Blend([(rf.Markowitz(), 0.5), (rf.InverseVolatility(), 0.3), (rf.LowerL1(), 0)])
    expected = 0.5 * targets(rf.Markowitz()) + 0.3 * targets(rf.InverseVolatility())
    np.testing.assert_allclose(targets(blend), expected, atol=1e-12)


def test_a_blend_of_one_is_that_strategy_under_any_mandate():
    mandate = rf.Mandate(0.05, 0.25, {"X": (0.4, 0.5)}, 0.02)
    alone = targets(rf.Markowitz(), mandate=mandate)
    np.testing.assert_allclose(
        targets(rf.Blend([(rf.Markowitz(), 1)]), mandate=mandate), alone, atol=1e-8
    )


def test_the_mandate_binds_the_whole_and_not_each_part():
    blend = rf.Blend([(rf.FixedWeights({"A0": 1}), 0.5), (rf.FixedWeights({"A1": 1}), 0.5)])
    mandate = rf.Mandate(max_weight=0.5, class_limits={"X": (0.4, 0.6)})
    assert targets(blend, mandate=mandate).iloc[0].tolist() == [0.5, 0.5, 0, 0, 0, 0]


def test_a_part_that_fails_keeps_its_own_holdings_at_its_share():
    market = rf.Market(table(A=[10, 30, 30], B=[10, 10, 10], C=[10, 10, 10]))

    def blend():
        failing = scripted({"A": 0.5, "B": 0.5}, rf.Infeasible("No way."))
        return rf.Blend([(failing, 0.6), (rf.FixedWeights({"C": 1}), 0.2)])

    run = rf.backtest(market, blend(), 1, 0, 0)
    assert run.targets.iloc[1].tolist() == pytest.approx([0.45, 0.15, 0.2])
    assert "keeps what it holds. No way." in run.decisions["warning"].iloc[1]
    with pytest.raises(rf.Infeasible, match="No way"):
        rf.backtest(market, blend(), 1, 0, 0, on_failure="raise")


def test_if_every_part_fails_so_does_the_decision():
    blend = rf.Blend([(rf.Markowitz(target_return=9), 0.5), (rf.LowerL1(target_return=9), 0.5)])
    with pytest.raises(rf.InputError, match="Every decision"):
        targets(blend)


def test_shares_above_one_need_a_mandate_that_borrows():
    blend = rf.Blend([(rf.EqualWeight(), 1), (rf.Markowitz(), 0.5)])
    with pytest.raises(rf.InputError, match=r"add up to 1\.5"):
        targets(blend)
    expected = targets(rf.EqualWeight()) + 0.5 * targets(rf.Markowitz())
    for net in (1.5, (0, 2)):
        np.testing.assert_allclose(targets(blend, mandate={"net": net}), expected, atol=1e-9)


@pytest.mark.parametrize("parts", [[], [rf.EqualWeight()], [(rf.EqualWeight(), 60)], [(3, 1)]])
def test_parts_that_are_no_parts(parts):
    with pytest.raises(rf.InputError):
        rf.Blend(parts)


@pytest.mark.parametrize("net", [0.8, (0.5, 0.8)])
def test_shares_of_one_are_scaled_to_a_smaller_net(net):
    blend = rf.Blend([(rf.FixedWeights({"KO": 1}), 0.75), (rf.FixedWeights({"PG": 1}), 0.25)])
    weights = rf.allocate(rf.sample_market(), blend, mandate=rf.Mandate(net=net)).weights
    assert weights[weights != 0].to_dict() == pytest.approx({"KO": 0.6, "PG": 0.2})


@pytest.mark.parametrize(("long", "short", "net"), [(1, 1, 0), (0.5, 0.5, 0), (1.3, 0.3, 1)])
def test_a_long_and_a_short_sleeve_meet_the_net_together(long, short, net):
    market = rf.sample_market()
    blend = rf.Blend([(rf.EqualWeight(), long), (rf.FixedWeights({"KO": -1}), short)])
    run = rf.backtest(market, blend, start="2022-06-01", mandate=rf.Mandate(-1, net=net))
    expected = long / len(market.assets) - short * (market.assets == "KO")
    np.testing.assert_allclose(run.targets, np.tile(expected, (len(run.targets), 1)), atol=1e-12)
    assert run.warnings == ()
