"""The tables of loss rates and deposition velocities from decays."""

from datetime import tzinfo

from daq.analysis.decay.result import DecayBand, DecayResult
from daq.presentation.content import Cell, Section, Table
from daq.presentation.estimate import Estimate
from daq.presentation.formatting import VELOCITY, flagged, remarks, size_range
from daq.presentation.times import local_time

RESULT = DecayResult
METHOD = (
    "Each size band is fitted with dC/dt = −(g + n + β)·C, leaving out spikes. The coagulation "
    "rate g follows from the measured distribution and Fuchs's kernel, and n is the air-change "
    "rate. The deposition velocity is β·V/A."
)
_CHOSEN = {"search": "found by the search", "window": "a named window", "period": "as given"}


def size_of(band: DecayBand) -> Estimate:
    """Give the diameter of a band, with its edges, in nm."""
    return Estimate(band.diameter_nm, band.lower_nm, band.upper_nm)


def total_of(band: DecayBand) -> Estimate:
    """Give the total loss rate of a band, per hour."""
    return Estimate.of(band.total_loss_rate_per_h, band.total_loss_rate_interval_per_h)


def corrected_of(band: DecayBand) -> Estimate:
    """Give the loss rate without coagulation, per hour."""
    return Estimate.of(band.corrected_loss_rate_per_h, band.corrected_loss_rate_interval_per_h)


def wall_of(band: DecayBand) -> Estimate:
    """Give the wall loss rate, per hour. One whose interval reaches zero is only a limit."""
    interval = band.wall_loss_rate_interval_per_h
    return Estimate.of(
        band.wall_loss_rate_per_h if interval and interval[0] > 0 else None, interval
    )


def velocity_of(band: DecayBand) -> Estimate:
    """Give the deposition velocity of a band, in m/s."""
    return Estimate.of(band.deposition_velocity_m_s, band.deposition_velocity_interval_m_s)


def tables(result: DecayResult, zone: tzinfo) -> Section:
    """Give the rates by size and the periods, with what the fits have remarked."""
    warnings = [*result.warnings, *filter(None, [result.reason])]
    for index, decay in enumerate(result.decays, 1):
        if decay.reason:
            warnings.append(f"Decay {index}: {decay.reason}")
        for note in dict.fromkeys(note for band in decay.bands for note in band.notes):
            sizes = [size_range(b.lower_nm, b.upper_nm) for b in decay.bands if note in b.notes]
            which = "all bands" if len(sizes) == len(decay.bands) else f"{', '.join(sizes)} nm"
            warnings.append(f"Decay {index}, {which}: {note}")
    blocks = _tables(result, zone) if result.decays else []
    return Section("Deposition from decays", [*blocks], warnings)


def _tables(result: DecayResult, zone: tzinfo) -> list[Table]:
    periods: list[tuple[Cell, ...]] = [
        (
            *(
                index,
                local_time(d.start, zone),
                local_time(d.end, zone),
                _CHOSEN.get(d.chosen_by),
                d.scans,
            ),
            *(d.air_change_per_h, d.temperature_c),
            Estimate.of(d.friction.velocity_m_s, d.friction.interval_m_s),
            d.friction.reduced_chi_square,
            remarks(
                d.reason,
                d.air_change_basis and f"The air change is from {d.air_change_basis}",
                "The temperature is assumed" if d.temperature_basis == "assumed" else None,
                d.friction.reason and f"Friction velocity: {d.friction.reason}",
                flagged(sorted({*d.flags, *d.friction.flags})),
            ),
        )
        for index, d in enumerate(result.decays, 1)
    ]
    bands: list[tuple[Cell, ...]] = [
        (
            *(index, size_range(b.lower_nm, b.upper_nm), b.diameter_nm, total_of(b)),
            *(
                b.coagulation_rate_per_h,
                corrected_of(b) if b.air_change_per_h is None else Estimate(),
                wall_of(b),
                velocity_of(b),
                b.scans_used,
            ),
            remarks(b.reason, flagged(b.flags)),
        )
        for index, decay in enumerate(result.decays, 1)
        for b in decay.bands
    ]
    about = ("Decay", f"Start ({zone})", f"End ({zone})", "Period", "Scans", "Air change (h⁻¹)")
    fit = ("Temperature (°C)", "Friction velocity (m s⁻¹)", "Reduced χ²", "Remarks")
    rates = (
        "Total loss (h⁻¹)",
        "Coagulation (h⁻¹)",
        "Air change and wall loss (h⁻¹)",
        "Wall loss (h⁻¹)",
        VELOCITY,
    )
    return [
        Table(
            "decay-rates",
            "Loss rates by size, with 95 % intervals. The diameter is the band's geometric mean "
            "over the particles that the fit saw.",
            ("Decay", "Band (nm)", "Diameter (nm)", *rates, "Scans used", "Remarks"),
            bands,
            result.simulated,
            keys=2,
        ),
        Table("decays", "The periods of decay.", (*about, *fit), periods, result.simulated),
    ]
