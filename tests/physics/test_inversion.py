"""The parts of the inversion. Whole scans are tested with the processor."""

import numpy as np
import pytest

from daq.physics._nonnegative import without_negatives
from daq.physics.charging import charge_fraction
from daq.physics.counting import CUT_SIZES, coincidence_factor, counting_efficiency
from daq.physics.dma import DMAS, REFERENCE_AIR, mobility, voltage_for
from daq.physics.inversion import invert
from daq.physics.response import Spectrometer, cell_edges

LPM = 1e-3 / 60


def scan(lower, upper, counts, **settings):
    diameter = np.geomspace(lower, upper, len(counts))
    spectrometer = Spectrometer(DMAS["3081"], 3 * LPM, 0.3 * LPM, REFERENCE_AIR, **settings)
    voltage = voltage_for(diameter, DMAS["3081"], 3 * LPM, REFERENCE_AIR)
    edges = np.exp(cell_edges(np.log(diameter)))
    return diameter, invert(spectrometer, voltage, counts, np.full(len(counts), 1e-6), edges)


def test_narrow_and_singly_charged_is_the_textbook_formula():
    counts = np.arange(100.0, 140.0)
    diameter, result = scan(15e-9, 600e-9, counts, transfer="narrow", most_charges=1)
    ratio = mobility(diameter * 0.999, REFERENCE_AIR) / mobility(diameter * 1.001, REFERENCE_AIR)
    per_count = 1e6 * np.log(ratio) / np.log10(1.001 / 0.999) / 0.1 / charge_fraction(diameter, 1)
    np.testing.assert_allclose(result.dndlogdp, counts * per_count, rtol=1e-4)
    np.testing.assert_allclose(result.uncertainty, np.sqrt(counts) * per_count, rtol=1e-4)


def test_sizes_that_the_counter_hardly_sees_are_left_out():
    diameter, result = scan(5e-9, 100e-9, np.full(40, 100.0), cpc_d50=CUT_SIZES["3010"])
    blind = counting_efficiency(diameter, CUT_SIZES["3010"]) < 0.1
    assert blind.any()
    assert (np.isnan(result.dndlogdp) == blind).all()


def test_too_few_steps_give_nothing():
    _, result = scan(15e-9, 600e-9, np.array([1, 2, 3, np.nan, np.nan]))
    assert np.isnan([result.dndlogdp, result.uncertainty]).all()


def test_removing_negatives_keeps_total_and_mean():
    position = np.linspace(-18, -14, 60)
    rng = np.random.default_rng(1)
    for _ in range(50):
        number = 10 * np.exp(-((position + 16) ** 2) / 0.4) + rng.normal(0, 1, 60)
        kept = without_negatives(number, position)
        assert kept.min() >= 0
        assert kept.sum() == pytest.approx(number.sum(), rel=1e-12)
        assert (kept * position).sum() == pytest.approx((number * position).sum(), rel=1e-12)


@pytest.mark.parametrize(
    ("number", "expected"),
    [([1, 2, 0], [1, 2, 0]), ([1, -3, 1], [0, 0, 0]), ([-1, 0, 3], [0, 0, 2])],
)
def test_removing_negatives_at_the_limits(number, expected):
    assert without_negatives(np.array(number, float), np.arange(3.0)).tolist() == expected


def test_counting_efficiency():
    nm = np.array([3, 8, 12, 20, 1e5])
    mertes = np.maximum(1 - 1.4 / (1 + np.exp(np.minimum(nm - 8.9, 1e3) / 2.9)), 0)
    np.testing.assert_allclose(counting_efficiency(nm * 1e-9, CUT_SIZES["3010"]), mertes)
    assert counting_efficiency(4e-9, CUT_SIZES["3775"]) == pytest.approx(0.5)


def test_coincidence():
    true = np.array([0, 1e3, 1e6])
    measured = true * np.exp(-true * 0.4e-6)
    np.testing.assert_allclose(measured * coincidence_factor(measured, 0.4e-6), true)
    assert np.isnan(coincidence_factor(1e6, 0.4e-6))
