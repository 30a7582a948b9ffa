import numpy as np
import pytest

from daq.physics.collection import bin_shares, fit_friction, subdivide


def test_a_power_law_is_rebinned_exactly():
    bounds, targets = subdivide(np.array([[1.0, 10]]), 7), np.array([[1.1, 1.2], [1.2, 7.7]])
    number = bounds[:, 0] ** -4 - bounds[:, 1] ** -4
    expected = targets[:, 0] ** -4 - targets[:, 1] ** -4
    assert number @ bin_shares(bounds, number, targets) == pytest.approx(expected)


def test_rebinning_keeps_the_number_beside_empty_bins():
    bounds = subdivide(np.array([[1.0, 10]]), 5)
    shares = bin_shares(bounds, np.array([0, 5.0, 0, 1e9, 1]), np.array([[0.5, 3], [3, 20]]))
    assert shares.sum(axis=1) == pytest.approx(1)


def test_a_friction_velocity_is_recovered():
    rng, slope, none = np.random.default_rng(0), np.geomspace(20, 2000, 20), np.zeros(20)
    draws = rng.poisson(slope * 0.05, (100, 20))
    fits = [fit_friction(lambda u: slope * u, counts, none, none) for counts in draws]
    assert np.mean([fit.velocity for fit in fits]) == pytest.approx(0.05, rel=0.02)
    assert np.mean([fit.lower < 0.05 < fit.upper for fit in fits]) >= 0.93


def test_counts_that_do_not_depend_on_it_give_no_limits():
    counts = np.full(5, 100.0)
    fit = fit_friction(lambda u: counts, counts, counts * 0, counts * 0)
    assert (fit.lower, fit.upper) == (None, None)
