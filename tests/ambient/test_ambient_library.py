"""The pure functions, against published figures, a separate implementation's, and known truths."""

import math
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from daq.ambient import apportion, averaging, percentile, roadside, tokyo_profiles, tunnel
from daq.ambient.regression import fit_linear

MINUTE = 60_000_000
F = tokyo_profiles.FRACTIONS
M = np.array([0.5, 0.73, 0.5, 0.39, 0.54, 1, 1.39, 0.83, 19.48])


def test_a_line_and_its_intervals_agree_with_scipy():
    x, y = [1, 2, 4, 7, 9, 10], [2.1, 2.8, 5.3, 7.7, 10.6, 10.9]
    fit, line = fit_linear(x, y), stats.linregress(x, y)
    assert fit.coefficients == approx([line.slope, line.intercept])
    assert fit.half_widths == approx(2.7764 * np.array([line.stderr, line.intercept_stderr]), 1e-4)
    assert fit.r_squared == approx(line.rvalue**2)
    other = [1.2, 1.9, 4.4, 6.5, 9.1, 10.3]
    inflation = fit_linear(np.column_stack([x, other]), y).inflation
    assert inflation[:2] == approx([1 / (1 - np.corrcoef(x, other)[0, 1] ** 2)] * 2)
    with pytest.raises(ValueError, match="follows exactly"):
        fit_linear(np.column_stack([x, np.multiply(x, 1e-7)]), y)


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("Europe/London", "2025-03-30", 23),
        ("Europe/London", "2025-10-26", 25),
        ("America/Santiago", "2024-09-08", 23),  # which has no midnight
        ("Asia/Kolkata", "2025-01-01", 24),
    ],
)
def test_a_day_has_the_hours_of_the_local_clock(zone, day, hours):
    noon = int(datetime.fromisoformat(f"{day}T12:00").replace(tzinfo=ZoneInfo(zone)).timestamp())
    days = averaging.day_edges(noon * 10**6, noon * 10**6, ZoneInfo(zone))
    edges = averaging.hour_edges(days)
    means, counts = averaging.daily_means(np.arange(len(edges) - 1), edges, days)
    assert (means.tolist(), counts.tolist()) == ([(hours - 1) / 2], [hours])
    assert noon * 10**6 in edges


def test_an_hour_needs_45_minutes_and_a_day_20_hours():
    days = averaging.day_edges(0, 2879 * MINUTE, UTC)
    edges, values = averaging.hour_edges(days), np.ones((48, 60))
    values[0:4, :16] = values[24:29, :16] = values[10, :15] = math.nan
    hourly = averaging.hourly_means(np.arange(2880) * MINUTE, values.ravel(), 60, edges)
    daily, counts = averaging.daily_means(hourly, edges, days)
    assert counts.tolist() == [20, 19]
    assert daily == approx([1, math.nan], nan_ok=True)


def test_a_burst_of_readings_does_not_outweigh_the_rest_of_its_hour():
    time = np.r_[np.arange(0, 600), np.arange(600, 3600, 60)] * 10**6
    values = np.where(time < 10 * MINUTE, 60, 0)
    assert averaging.hourly_means(time, values, 60, np.array([0, 60 * MINUTE])) == approx([10])


def test_directions_average_across_north():
    degrees = [350, 20] * 2 + [0, 180] * 2
    time, edges = np.arange(8) * 15 * MINUTE, np.arange(3) * 60 * MINUTE
    assert averaging.hourly_directions(time, degrees, 900, edges) == approx(
        [5, math.nan], nan_ok=True
    )


@pytest.mark.parametrize(
    ("days", "p98", "excluded"), [(365, 358, 358), (342, 335, 335), (325, 319, 318), (1, 1, 1)]
)
def test_ranks_are_rounded_half_up(days, p98, excluded):
    daily = [math.nan, *range(days, 0, -1)]
    assert averaging.percentile_98(daily) == p98
    assert averaging.two_percent_excluded(daily) == excluded


def test_a_year_needs_6000_hours_and_a_mean_at_the_limit_is_not_above_it():
    assert [averaging.annual_statistics(np.ones(n), []).valid for n in (5999, 6000)] == [0, 1]
    assert averaging.exceedances([0.1 + 0.2, 0.3001, math.nan], 0.3) == 1


def test_the_conversions_give_the_recomputed_values():
    assert percentile.predict(0.01, 0.02, percentile.CONVERSIONS["NO2"]) == approx(0.05238, 1e-4)
    assert percentile.predict(0.01, 0.02, percentile.OLDER_NO2) == approx(0.0508)
    assert percentile.predict(0.005, 0.03, percentile.CONVERSIONS["SPM"]) == approx(0.08430, 1e-4)
    # By hand, with z = 1/e.
    assert percentile.predict(0.5, 0.5, percentile.CONVERSIONS["CO"]) == approx(1.90280, 1e-5)
    assert percentile.predict(0.005, 0.005, percentile.CONVERSIONS["SO2"]) == approx(0.019193, 1e-4)


def test_a_refit_to_the_papers_two_lines_gives_its_coefficients():
    x = np.array([0.01, 0.02, 0.035])
    found, *_ = percentile.refit(x, 1.70 * x + 0.0063, x, 1.12 * x + 0.0112, "ppm")
    assert (found.a0, found.a1, found.b0, found.b1) == approx((1.12, 0.58, 0.0112, -0.0049))


def test_sigma_z_of_route_43():
    assert [roadside.vertical_spread(v) for v in (0.46, 0.14)] == approx([1.73, 5.70], 0.003)
    a, b, _ = roadside.fit_spread([5, 50], [2.0, 5.9])
    assert (a, b) == approx((0.94, 0.47), 0.002)
    assert roadside.fit_spread([5, 50], [2.0, 4.6])[1] == approx(0.36, 0.005)  # printed: 0.26


@pytest.mark.parametrize("height", [0, 15])
def test_all_that_a_road_emits_passes_downwind(height):
    # At the ground, a source at H gives what one on the ground gives at H.
    z = np.linspace(0, 200, 4001)
    column = np.trapezoid(roadside.concentration(2.3, 6, 3, 30, z), z)
    assert column * 3 * 0.5 == approx(2.3)
    ratio = roadside.concentration(1, 15, 3, 90, height) / roadside.concentration(1, 15, 3)
    assert ratio == approx(0.60653 if height else 1, 1e-5)


@settings(max_examples=25)
@given(st.floats(0.5, 100), st.floats(10, 170), st.floats(1, 40), st.floats(0, 2))
def test_sigma_z_is_recovered_under_an_elevated_road(sigma, angle, height, ratio):
    cu_q = roadside.concentration([1, ratio], sigma, 1, angle, [0, height]).sum()
    assert roadside.vertical_spread(cu_q, angle, height, ratio) == approx(sigma)


@settings(max_examples=25)
@given(st.floats(0, 360), st.floats(-90, 90), st.sampled_from([-1, 1]))
def test_the_crossing_angle_holds_for_any_road(bearing, angle, side):
    direction = (bearing + 180 + side * (90 - angle)) % 360
    assert roadside.crossing_angle(direction, bearing) == approx(angle, abs=1e-6)


def test_a_gram_of_no2_is_523_ml_at_20_degrees():
    strength = roadside.source_strength([[3000, 300]], [0.6, 6], 46.005e-3, 293.15, 101325)
    assert strength == approx([0.523], 1e-3)


def test_the_tokyo_tunnel():
    speeds = tunnel.tracer_flow(115, [8.2, 8.25, 8.3]) / tunnel.air_flow(1, 37.3)
    assert speeds == approx([6.2] * 3, 0.011)
    # 3600 × 1.07 × 5 × 37.3 m³/h × 0.001 g/m³ / (0.764 km × 624), by hand.
    flow = tunnel.air_flow(5, 37.3, 1.07)
    assert tunnel.emission_factor(flow, 1e-3, 0.764, 624) == approx(1.50692, 1e-5)
    assert tunnel.resuspended_dust([39.5], 0.067) == approx([590], 0.001)
    humidity = np.array([55, 60, 75, 90, 82])
    line = tunnel.humidity_line(5369 - 49.04 * humidity, humidity)
    assert line.coefficients == approx([-49.04, 1936], 2e-4)
    counts = np.random.default_rng(1).uniform(10, 300, (30, 4))
    wind = tunnel.traffic_wind(counts / 1000 @ [4.95, 6.36, 2.18, 2.01] + 3.72, counts)
    assert wind.coefficients == approx([4.95, 6.36, 2.18, 2.01, 3.72])


def test_the_intervals_of_class_factors_hold_the_truth():
    random, held = np.random.default_rng(2), []
    for _ in range(100):
        counts = random.uniform([50, 300], [250, 700], (30, 2))
        factors = counts @ [8, 1] / counts.sum(axis=1) * random.normal(1, 0.1, 30)
        fit = tunnel.class_factors(factors, counts)
        held.append(abs(fit.coefficients - [8, 1]) / fit.half_widths)
    assert 0.9 < np.mean(np.less(held, 1)) < 1


def test_the_linear_programme_gives_the_recomputed_contributions():
    expected = [1.142, 0.631, 0, 0.404, 0.545, 1.015, 1.329, 0.816, 19.529]
    for scale in (1, 1e-9):
        assert apportion.linear_programme(F, F @ M * scale) / scale == approx(expected, abs=6e-4)


@settings(max_examples=15)
@given(st.lists(st.floats(0.01, 30), min_size=9, max_size=9))
def test_least_squares_recovers_exact_data_and_the_programme_stays_within_them(truth):
    measured = F @ truth
    balance = apportion.effective_variance(F, measured, 0.1 * measured, 0.2 * F)
    assert balance.contributions == approx(truth, 1e-6)
    found = apportion.linear_programme(F, measured)
    assert (F @ found <= measured * (1 + 1e-6)).all()
    assert found.sum() >= sum(truth) * (1 - 1e-6)


@pytest.mark.parametrize(("own", "profile"), [(0.1, 0), (0.03, 0.04)])
def test_standard_errors_match_the_scatter(own, profile):
    random, fits = np.random.default_rng(3), []
    for _ in range(300):
        measured = random.normal(F, profile * F) @ M + random.normal(0, own * (F @ M))
        fits.append(apportion.effective_variance(F, measured, own * (F @ M), profile * F))
    found = np.array([fit.contributions for fit in fits])
    errors = np.mean([fit.standard_errors for fit in fits], axis=0)
    # 300 draws give a standard deviation to 4 %.
    assert found.std(axis=0) == approx(errors, 0.13)
    assert (abs(found.mean(axis=0) - M) < 0.2 * errors).all()
    assert np.mean([fit.reduced_chi_square for fit in fits]) == approx(1, 0.2)


def test_only_similar_sources_are_named():
    assert apportion.similar_sources(apportion.effective_variance(F, F @ M, F @ M)) == [[0, 2]]
    measured = F[:, 2:] @ M[2:]
    assert not apportion.similar_sources(apportion.effective_variance(F[:, 2:], measured, measured))
