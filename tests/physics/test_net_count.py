import functools

import numpy as np
import pytest
from scipy import stats

from daq.physics.net_count import counts_agree, net_count


@pytest.mark.parametrize(
    ("count", "lower", "upper"), [(0, 0, 3.689), (1, 0.0253, 5.572), (10, 4.795, 18.39)]
)
def test_without_a_blank_the_limits_are_the_exact_poisson_ones(count, lower, upper):
    net = net_count(count, 1e-9)
    assert (net.value, net.lower, net.upper) == pytest.approx(
        np.array([count, lower, upper]) * 1e-9, rel=1e-3, abs=0
    )


@pytest.mark.parametrize("ratio", [0.25, 1.0, 3.0])
def test_a_count_is_detected_when_the_exact_binomial_test_says_so(ratio):
    for blank in (0, 1, 7):
        for count in range(1, 50, 2):
            p = stats.binom.sf(count - 1, count + blank, ratio / (1 + ratio))
            assert (net_count(count, 1, blank, ratio).lower > 0) == (p < 0.025)


def test_large_counts_give_the_normal_interval():
    net = net_count(1e6, 1, 4e5, 0.5)
    half = 1.96 * np.sqrt(1e6 + 1e5)
    assert (net.value - net.lower, net.upper - net.value) == pytest.approx((half, half), rel=2e-3)


def test_a_count_below_the_blank_keeps_the_limit_of_one_that_equals_it():
    nothing, equal = net_count(0, 1, 30, 1), net_count(30, 1, 30, 1)
    assert nothing.upper == pytest.approx(equal.upper)
    assert (nothing.lower, nothing.below_blank, equal.below_blank) == (0, True, False)


def test_coverage_summed_over_all_outcomes_is_at_least_95_percent():
    counts, blanks = np.arange(45), np.arange(16)
    nets = [[net_count(n, 1, m, 1) for m in blanks] for n in counts]
    lower, upper = (
        np.array([[getattr(x, k) for x in row] for row in nets]) for k in ("lower", "upper")
    )
    for background in (0, 0.5, 2, 5):
        for signal in np.arange(0, 18, 0.25):
            chance = np.outer(
                stats.poisson.pmf(counts, signal + background),
                stats.poisson.pmf(blanks, background),
            )
            assert chance[(lower <= signal) & (signal <= upper)].sum() >= 0.95


def test_a_weighted_sum_with_a_shared_blank_covers_the_truth():
    rng, weights, signal = np.random.default_rng(1), np.array([1, 3, 0.2]), np.array([60, 20, 300])
    interval = functools.partial(net_count, weights=weights, blank_weight=weights.sum())
    nets = [interval(rng.poisson(signal + 30), blank=rng.poisson(30)) for _ in range(400)]
    assert 0.93 <= np.mean([net.lower <= weights @ signal <= net.upper for net in nets]) <= 0.99


def test_the_error_of_a_factor_adds_in_quadrature():
    net = net_count(1e6).widened(1e-3)
    assert net.upper - net.lower == pytest.approx(2 * 1.96 * np.sqrt(2) * 1e3, rel=2e-3)


def test_blanks_that_differ():
    assert counts_agree([50, 110], [1, 2])
    assert counts_agree([0, 0], [1, 1])
    assert not counts_agree([50, 110], [1, 1])
