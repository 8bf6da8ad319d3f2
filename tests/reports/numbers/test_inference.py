"""The statistical tests, by seeded simulation and against slow, plain versions."""

from itertools import combinations

import numpy as np
import pytest

from rollfolio.reports.numbers import bootstrap, overfitting
from rollfolio.reports.numbers.estimators import reward_to_risk
from support import random_returns

PAIR = np.array([[0, 1]])


def clustered(rng, rows, sharpes, correlation=0.8):
    """Correlated returns with these true Sharpe ratios, fat tails, clusters and autocorrelation."""
    count = len(sharpes)
    shocks = np.sqrt(correlation) * rng.normal(size=(rows + 1, 1))
    shocks = shocks + np.sqrt(1 - correlation) * rng.normal(size=(rows + 1, count))
    mood = np.convolve(rng.normal(size=rows + 20), np.ones(20) / np.sqrt(20), "valid")
    shocks *= np.exp(0.4 * mood - 0.16)[:, None]  # The mean square of this factor is 1.
    noise = (shocks[1:] + 0.3 * shocks[:-1]) / np.sqrt(1.09)
    return (noise + sharpes) * np.linspace(0.01, 0.03, count)


def sharpe_test(returns, pairs, draws=1999):
    return bootstrap.bootstrap(reward_to_risk(returns, 1), pairs, draws)


def corrected(test):
    return bootstrap.step_down(test.observed, test.null)


def simulated(times, rows, sharpes, pairs=PAIR):
    rng = np.random.default_rng(1)
    return [sharpe_test(clustered(rng, rows, sharpes), pairs, 199) for _ in range(times)]


@pytest.mark.parametrize(("rows", "sharpe"), [(120, 0.2), (750, 0.04)])
def test_equal_ratios_are_rejected_one_time_in_twenty(rows, sharpe):
    tests = simulated(600, rows, [sharpe, sharpe])
    # Over 600 simulations a share near 5% has a standard error of 0.9 points.
    assert 0.03 <= np.mean([test.p_alone <= 0.05 for test in tests]) <= 0.075
    assert (
        0.92 <= np.mean([np.prod(test.value_interval - sharpe, 0) <= 0 for test in tests]) <= 0.975
    )


def test_a_planted_difference_is_found():
    tests = simulated(100, 750, [0.14, 0.04])
    assert np.mean([corrected(test) <= 0.05 for test in tests]) > 0.85
    assert np.mean([test.difference for test in tests]) == pytest.approx(0.1, abs=0.01)


def test_the_correction_holds_the_chance_of_any_false_finding():
    tests = simulated(300, 250, [0.05] * 6, np.array(list(combinations(range(6), 2))))
    assert np.mean([test.p_alone.min() <= 0.05 for test in tests]) > 0.25
    assert 0.02 <= np.mean([corrected(test).min() <= 0.05 for test in tests]) <= 0.08


def test_step_down_by_hand():
    null = np.array([[1, 3.5], [2.5, 0], [0, 1], [0, 3.2]])
    # 3 is met by two rows' largest. Then 2 is judged alone and met once, but may not do better.
    assert bootstrap.step_down(np.array([2, 3]), null).tolist() == [0.6, 0.6]
    assert bootstrap.step_down(np.array([2, 4]), null).tolist() == [0.4, 0.2]


def test_block_means_give_what_resampling_every_row_gives():
    """Ledoit and Wolf's recipe to the letter: four moments, a gradient, and sums over blocks."""
    returns, block, draws = random_returns(216, 2), 9, 99

    def estimate(rows):
        moments = np.hstack([returns, returns**2])[rows]
        a, b, c, d = means = moments.mean(axis=(0, 1))
        u, v = (c - a**2) ** 1.5, (d - b**2) ** 1.5
        gradient = np.array([c / u, -d / v, -a / (2 * u), b / (2 * v)])
        sums = (moments - means).sum(axis=1) / np.sqrt(block)
        error = np.sqrt(gradient @ (sums.T @ sums / len(sums)) @ gradient / 216)
        return a / np.sqrt(c - a**2) - b / np.sqrt(d - b**2), error

    def blocks(starts):
        return (starts[:, None] + np.arange(block)) % 216

    difference, error = estimate(blocks(np.arange(216)))
    starts = np.random.default_rng(0).integers(216, size=(draws, 24))
    null = np.array([abs(d - difference) / s for d, s in map(estimate, map(blocks, starts))])
    test = sharpe_test(returns, PAIR, draws)
    assert test.p_alone == (1 + np.sum(null >= abs(difference) / error)) / (draws + 1)
    margin = np.quantile(null, 0.95) * error * np.sqrt(215 / 216)
    assert test.interval[1] - test.difference == pytest.approx(margin)


def test_the_interval_is_near_the_textbook_one_for_normal_returns():
    returns = np.random.default_rng(0).normal(0.001, 0.01, (4000, 1))
    test = sharpe_test(returns, np.empty((0, 2), int))
    assert test.value == pytest.approx(returns.mean() / returns.std(ddof=1))
    assert test.value_interval[1] - test.value == pytest.approx(
        1.96 * np.sqrt((1 + 0.1**2 / 2) / 4000), rel=0.1
    )


def test_a_copy_or_a_geared_copy_is_never_a_finding():
    returns = random_returns(500, 1) * [1, 1, 3] * (1 + 1e-13 * random_returns(500, 3))
    test = sharpe_test(returns, np.array([[0, 1], [0, 2]]))
    assert test.p_alone.tolist() == corrected(test).tolist() == [1, 1]


def test_the_best_by_luck_is_the_mean_of_simulated_maxima():
    best = np.random.default_rng(0).normal(0, 0.5, (4000, 100)).max(axis=1).mean()
    assert overfitting.best_by_luck(100, 0.5) == pytest.approx(best, rel=0.02)
    assert overfitting.best_by_luck(1, 0.5) == 0


def test_the_deflated_ratio_allows_for_skew_and_fat_tails():
    """Where the true ratio is the hurdle, the confidence should be uniform."""
    rng = np.random.default_rng(0)
    skewed = 0.3 + (2 - rng.gamma(2, size=(2000, 1000))) / np.sqrt(2)
    confidence = np.array([overfitting.deflated_sharpe(row, 0.3) for row in skewed])
    assert np.mean((confidence > 0.95) | (confidence < 0.05)) == pytest.approx(0.1, abs=0.02)


def test_the_winners_ranks_match_a_plain_loop():
    returns = random_returns(96, 5)
    parts, expected = np.split(returns, 6), []
    for chosen in combinations(range(6), 3):
        seen = np.vstack([parts[i] for i in chosen])
        unseen = np.vstack([parts[i] for i in range(6) if i not in chosen])
        later = unseen.mean(axis=0) / unseen.std(axis=0)
        expected.append(np.sum(later <= later[np.argmax(seen.mean(axis=0) / seen.std(axis=0))]) / 6)
    assert overfitting.winners_ranks(reward_to_risk(returns, 1), slices=6) == pytest.approx(
        expected
    )


def test_overfitting_is_a_coin_toss_for_noise_and_rare_for_skill():
    rng = np.random.default_rng(0)

    def chance(edge):
        returns = rng.normal(size=(400, 20)) + np.eye(20)[0] * edge
        return overfitting.probability(overfitting.winners_ranks(reward_to_risk(returns, 1), 1, 8))

    assert np.mean([chance(0) for _ in range(100)]) == pytest.approx(0.5, abs=0.07)
    assert chance(0.4) == 0
