"""Indoor air, the lung, the skin and doses, against a separate implementation and hand sums."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.physics import doses, indoor, lung, skin
from daq.physics.air import Air, settling_velocity

AIR = Air()
HOUR, DAY, UG_H = 3600, 86400, 3600e9
ADULT = dataclasses.replace(doses.AGE_GROUPS["adult"], skin_area=1.7)
SIZES = np.geomspace(1e-9, 1e-4, 41)


@pytest.mark.parametrize("shape", ["straight", "L", "Z"])
def test_a_narrow_crack_has_the_speed_of_laminar_flow_between_plates(shape):
    """U = ΔP·h²/(12μz), whatever the bends. In a wide one they slow the air."""
    narrow = indoor.Crack(1e-4, 0.1, 4, shape)
    assert narrow.speed == pytest.approx(4 * 1e-8 / (12 * 1.82e-5 * 0.1), rel=0.005)
    wide, straight = indoor.Crack(0.02, 0.1, 4, shape), indoor.Crack(0.02, 0.1, 4)
    assert (wide.speed < straight.speed) == (shape != "straight")


def test_the_published_crack():
    crack = indoor.Crack()
    assert crack.speed == pytest.approx(0.182, rel=0.002)
    # Published: nothing passes from 7.5 µm up.
    below, above = indoor.crack_penetration([7.4e-6, 7.9e-6], crack, 1000, AIR)
    assert 0 == above < below < 0.1
    # At 10 nm D = 5.4e-8 m²/s, so w = 0.119.
    assert indoor.crack_penetration(1e-8, crack, 1000, AIR) == pytest.approx(0.735, rel=0.01)


def test_the_filters_curves_are_penetrations():
    assert indoor.filter_penetration([1e-7, 1e-6, 1e-5], "merv12") == pytest.approx(
        [0.5232, 0.2479, 0.006636], rel=1e-3
    )
    assert indoor.filter_penetration([1e-7, 1e-6, 1e-4], "hepa") == pytest.approx(
        [0.006689, 0.000361, 0], rel=1e-3
    )
    with pytest.raises(ValueError, match="merv12"):
        indoor.filter_penetration(1e-7, "merv13")


def test_an_air_cleaner_removes_what_it_catches_and_not_what_it_passes():
    room = indoor.Ventilation(natural=1, cleaner=4, cleaner_filter="merv12")
    inside = indoor.steady_state(1e-6, 10, 2, 0.5, room, 1000, AIR)
    assert inside == pytest.approx((2 + 10) / (4 * 0.7521 + 0.5 + 1), rel=1e-4)


@given(st.lists(st.floats(0, 1), min_size=4, max_size=4), st.sampled_from(indoor.FILTERS))
def test_a_house_without_a_source_is_no_dirtier_than_outdoors(flows, kind):
    house = indoor.Ventilation(*flows, supply_filter=kind)
    cleaner = dataclasses.replace(house, cleaner=house.cleaner + 1)
    first, second = (indoor.steady_state(SIZES, 1, 0, 1e-3, v, 1000, AIR) for v in (house, cleaner))
    assert np.all((second >= 0) & (second <= first) & (first <= 1))


def test_the_lung_keeps_least_at_0_22_um():
    sizes = np.geomspace(5e-8, 1e-6, 500)
    total = lung.deposition_fractions(sizes).sum(axis=0)
    assert total.min() == pytest.approx(0.095, rel=0.02)
    assert sizes[total.argmin()] == pytest.approx(0.22e-6, rel=0.02)


def test_the_lung_at_1_um_by_hand():
    assert lung.deposition_fractions(1e-6) == pytest.approx([0.2851, 0.02716, 0.1217], rel=1e-3)
    assert lung.inhalable_fraction([1e-8, 1e-5, 1e-3]) == pytest.approx([1, 0.838, 0.5], rel=1e-3)


@given(st.floats(-9.5, -3.5))
def test_the_lung_keeps_no_more_than_is_breathed(exponent):
    fractions = lung.deposition_fractions(10**exponent)
    assert fractions.min() >= 0
    assert fractions.sum() <= 1 + 1e-12


def test_the_adults_dose_rates():
    dehp = doses.ABSORPTION["DEHP"]
    overall = skin.in_series(dehp.gas_velocity, dehp.skin_permeability)
    assert doses.inhaled(0.47e-9, 0.75, ADULT) * UG_H == pytest.approx(0.195, rel=0.005)
    assert doses.dermal(0.47e-9, overall, ADULT) * UG_H == pytest.approx(0.767, rel=0.005)
    assert doses.inhaled(1.55e-9, 0.75, ADULT) * UG_H == pytest.approx(0.644, rel=0.005)


@pytest.mark.parametrize(("name", "overall"), [("DEP", 67.2), ("DBP", 72), ("DEHP", 76.8)])
def test_the_overall_velocities_are_the_published_ones(name, overall):
    known = doses.ABSORPTION[name]
    found = skin.in_series(known.gas_velocity, known.skin_permeability)
    assert found * DAY == pytest.approx(overall)


@pytest.mark.parametrize(
    ("group", "breathed", "on_skin", "swallowed"),
    [
        ("infant", 0.792, 0.01692, 3.52),
        ("toddler", 0.3753, 0.01519, 4.938),
        ("child", 0.2969, 0.01003, 1.362),
        ("teenager", 0.2369, 0.007498, 0.8462),
        ("adult", 0.1801, 0.007498, 0.6769),
    ],
)
def test_each_age_groups_air_skin_and_dust_for_its_weight(group, breathed, on_skin, swallowed):
    """m³, m² and mg of dust for each kg, times the share of the day."""
    person = doses.AGE_GROUPS[group]
    rates = (
        doses.inhaled(1, 1, person),
        doses.dermal(1, 1 / DAY, person),
        doses.dust_ingested(1e6, 1 / 0.75, person),
    )
    assert doses.daily_dose(rates, person) == pytest.approx(
        [breathed, on_skin, swallowed], rel=1e-3
    )


def test_dust_on_a_toddlers_skin():
    """1000 µg/g · 1.0256 m² · 0.3 · 0.96 g/m² · 0.000106, in a day."""
    rate = doses.dust_dermal(1e-3, 0.000053, doses.AGE_GROUPS["toddler"])
    assert rate * DAY * 1e9 == pytest.approx(0.03131, rel=1e-3)


def test_skin_permeability_by_hand():
    """Kow = 10^4.6, 278.3 g/mol: kcw = 0.0280 cm/h, and B = 0.1797. Kaw = 1e-5."""
    assert skin.water_permeability(10**4.6, 0.2783) * 100 * HOUR == pytest.approx(0.02374, rel=5e-3)
    found = skin.permeability(10**4.6, 1e-5 * 8.314 * 305, 0.2783, 305)
    assert found * HOUR == pytest.approx(23.74, rel=5e-3)
    # The living epidermis limits a very fatty compound, to 2.6/√M cm/h.
    assert skin.water_permeability(1e15, 0.4) * 100 * HOUR == pytest.approx(0.13, rel=1e-3)


def test_coarse_particles_settle_on_the_body_and_warmth_repels_fine_ones():
    """The mean of max(cos θ, 0) over the ten sites is 0.3248."""
    sizes = [1e-7, 2e-5]
    cool = skin.body_deposition_velocity(sizes, 0.01, AIR.temperature, 1000, AIR)
    warm = skin.body_deposition_velocity(sizes, 0.01, 306.15, 1000, AIR)
    assert cool[1] == pytest.approx(0.3248 * settling_velocity(2e-5, 1000, AIR), rel=0.01)
    assert warm[0] < cool[0] / 10
