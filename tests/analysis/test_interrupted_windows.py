"""Each analysis on a window of 40 min, a break of 20 min, and 60 min more."""

import csv

import numpy as np
import pytest
from pytest import approx

from daq import Channel, Reading, Stream
from daq.analysis.collector.analyze import analyze_collector
from daq.analysis.collector.table import write_collector_table
from daq.analysis.opening import open_source
from daq.analysis.partition.table import write_lab_table
from daq.analysis.source import Period
from daq.analysis.transmission.scans import supply_and_chamber
from daq.core.events import EVENTS
from daq.core.times import iso
from daq.report.run import ReportedRun
from daq.report.sections.events import events_and_gaps
from daq.storage.folder import RunFolder
from support import wafers
from support.filters import OVEN, SMPS, STANDARDS, peak, scan
from support.interruptions import Story, at, split
from support.quick import daq, daq_json
from support.runs import new_run, record

MFC = Stream("mfc", (Channel("flow", "L min-1"),))
CHAMBER = '[chamber]\nvolume_l = 60\ntemperature = "oven.temperature"\n'
SAID = "was interrupted, and has 2 parts with a break of 20min."
WEIGHING = ("--mass-ug", "160", "--mass-uncertainty-ug", "1", "--flow-l-min", "2")
both_styles = pytest.mark.parametrize("keyed", [True, False], ids=["keyed", "by order"])


def in_break(minute):
    return 40 < minute < 60


def volume(minute):
    """In µm³/cm³. Over the parts, its mean is (40·700 + 60·1200)/100 = 1000."""
    return 700 if minute < 40 else 50 if minute < 60 else 1200


def made(path, story=None, *, flow=0.0, unread=(), meter=True, scans=None):
    """`flow` is that in the break; the flow meter has no readings in the `unread` minutes."""
    config = 'material = "aerosil-200"\n' + CHAMBER + ('flow = "mfc.flow"\n' if meter else "")
    folder = new_run(path / "run", configuration=config)
    starts = [*range(0, 37, 3), *range(41, 57, 3), *range(60, 120, 3)]
    record(folder, SMPS, scans or [scan(m, volume(m)) for m in starts], file=False)
    minutes = (np.arange(120) + 0.5).tolist()
    air = [Reading(at(m), {"temperature": 15 if in_break(m) else 25}) for m in minutes]
    record(folder, OVEN, air, file=False)
    read = [m for m in minutes if int(m) not in unread]
    if flows := [Reading(at(m), {"flow": flow if in_break(m) else 2}) for m in read]:
        record(folder, MFC, flows, file=False)
    record(folder, EVENTS, (story or split()).events)
    return folder.path


def density(run, *options):
    return daq_json("analyze", "density", run, *WEIGHING, *options)


def partition(run, *rows):
    write_lab_table(run.parent / "lab.csv", [*STANDARDS, *rows])
    return daq_json("analyze", "partition", run, "--table", run.parent / "lab.csv")


def saying(result, words):
    return [warning for warning in result["warnings"] if words in warning]


@both_styles
def test_a_weighed_filter_adds_the_parts(tmp_path, keyed):
    result = density(made(tmp_path, split(keyed)))
    assert result["air_volume_l"]["value"] == approx(2 * (40 + 60))
    assert result["volume_um3_cm3"]["value"] == approx(1000)
    # 1000 µm³/cm³ in 200 L are 2e-4 cm³.
    assert result["effective_density_g_cm3"]["value"] == approx(160e-6 / 2e-4)
    (warning,) = result["warnings"]
    assert SAID in warning and "100 min" in warning
    assert result["interruption"] == {
        "parts": [{"start": iso(at(a)), "end": iso(at(b))} for a, b in ((0, 40), (60, 120))],
        "parts_s": 6000,
        "breaks_s": 1200,
        "cut_short": False,
    }


@both_styles
def test_a_filter_and_its_gas_sample_add_the_parts(tmp_path, keyed):
    rows = peak("filter", 400, flow_l_min=2), peak("gas", 25, flow_l_min=0.1, window="filter")
    result = partition(made(tmp_path, split(keyed)), *rows)
    (found,), (tube,) = result["filters"], result["gas_samples"]
    assert (found["air_volume_l"], tube["air_volume_l"]) == approx((200, 10))
    assert (found["particle_ug_m3"]["value"], found["gas_ug_m3"]["value"]) == approx((2, 2.5))
    assert found["measures"]["volume_um3_cm3"]["value"] == approx(1000)
    assert found["temperature_c"] == approx(25)
    assert "low_coverage" not in found["flags"]
    assert len(saying(result, "interrupted")) == len(saying(result, SAID)) == 1


def test_a_gas_sample_in_a_window_of_its_own_says_so(tmp_path):
    story = split(name="tube").mark(0, "start").mark(30, "end")
    rows = peak("filter", 400, 60), peak("gas", 25, flow_l_min=0.1, window="tube")
    result = partition(made(tmp_path, story), *rows)
    assert result["gas_samples"][0]["air_volume_l"] == approx(10)
    assert result["filters"][0]["interruption"] is None
    assert len(saying(result, f"The window tube 1 {SAID}")) == 1


@both_styles
def test_the_template_has_one_row_with_the_sampling_time(tmp_path, keyed):
    daq("analyze", "partition", made(tmp_path, split(keyed)), "--template", tmp_path / "lab.csv")
    rows = csv.reader((tmp_path / "lab.csv").read_text("utf-8-sig").splitlines())
    (row,) = (row for row in rows if row[0] == "filter")
    assert row[2:4] == ["filter 1", "2026-01-01 00:00 to 02:00"]
    assert row[-1] == f"The window {SAID} It sampled for 100 min."


def test_a_table_with_a_row_for_each_part_is_refused(tmp_path):
    row = peak("filter", 400, flow_l_min=2, window="1", period="2026-01-01 00:00 to 00:40")
    write_lab_table(tmp_path / "lab.csv", [*STANDARDS, row])
    refused = daq("analyze", "partition", made(tmp_path), "--table", tmp_path / "lab.csv", code=2)
    assert "one window, with one number" in " ".join(refused.stderr.split())


@pytest.mark.parametrize(
    ("rig", "words"),
    [
        ({"flow": 2.0}, ["shows 39 L"]),  # from the break's first reading on: 19.5 min
        ({"unread": range(40, 60)}, ["no reading for 20min", "up to 20 % more"]),
        ({"unread": range(41, 50)}, ["no reading for 10min", "up to 10 % more"]),
        ({"unread": range(120)}, ["no reading for 20min"]),
        ({"meter": False}, ["No flow is measured", "up to 20 % more"]),
    ],
)
def test_a_pump_that_may_have_run_on(tmp_path, rig, words):
    result = density(made(tmp_path, **rig))
    assert result["air_volume_l"]["value"] == approx(200)
    _, warning = result["warnings"]
    assert [word for word in words if word not in warning] == []


def test_a_pump_that_stood_still_inside_the_window(tmp_path):
    unbroken = Story(keyed=True).open(0).close(120)  # the flow is 0 from 40 to 60 min
    assert len(saying(density(made(tmp_path, unbroken)), "no flow for 16.7 %")) == 1


def test_the_zero_of_a_flow_meter_is_no_flow(tmp_path):
    assert len(density(made(tmp_path, flow=0.08))["warnings"]) == 1


@both_styles
def test_a_filter_that_was_cut_short(tmp_path, keyed):
    result = density(made(tmp_path, Story(keyed).open(0).interrupt(40).phase(50, "aborted")))
    assert (result["air_volume_l"]["value"], result["volume_um3_cm3"]["value"]) == approx((80, 700))
    assert result["interruption"]["cut_short"]
    assert len(saying(result, "was cut short")) == 1


def test_scans_only_around_the_window_cannot_vouch_for_the_break(tmp_path):
    scans = [scan(m, 1000) for m in (-9, -6, -3, 120, 123, 126)] + [scan(50, 5)]
    result = density(made(tmp_path, scans=scans))
    assert result["volume_um3_cm3"]["value"] == approx(1000)
    assert saying(result, "do not show how the interruption changed")


def test_a_period_across_a_break_takes_all_of_it_and_warns(tmp_path):
    result = density(made(tmp_path), "--from", "00:00", "--to", "01:50")
    assert result["air_volume_l"]["value"] == approx(220)
    assert saying(result, "The break counts as sampling time")


@both_styles
def test_a_decay_goes_on_through_the_break(tmp_path, keyed):
    scans = [scan(m, np.exp(-1.5 * m / 60)) for m in range(0, 120, 3)]
    run = made(tmp_path, split(keyed, "decay"), flow=2.0, unread=range(40, 60), scans=scans)
    result = daq_json("analyze", "decay", run, "--bands", "100,130")
    (decay,) = result["decays"]
    assert (decay["scans"], decay["interruption"]["breaks_s"]) == (40, 1200)
    assert decay["bands"][0]["total_loss_rate_per_h"] == approx(1.5, rel=1e-3)
    (warning,) = saying(result, SAID)
    assert "mfc.flow has no reading for 20min" in warning


def wafer(tmp_path, story, lost=()):
    """It lies in the room from minute 10 to minute 130, and collects at 1 cm/s."""
    run = wafers.room(tmp_path / "run", windows=[("other", 0, 60)], lost=lost)
    edges = np.array([130.0, 200])
    record(RunFolder(run), EVENTS, story.events)
    counts = wafers.expected_counts(edges, lambda d: 0.01).round()
    write_collector_table(tmp_path / "wafers.csv", wafers.rows_of("a", edges, counts))
    return analyze_collector(open_source(run, None), tmp_path / "wafers.csv")


@both_styles
def test_a_collector_stays_exposed_in_the_break(tmp_path, keyed):
    result = wafer(tmp_path, split(keyed, "exposure", (10, 50, 70, 130)))
    (site,) = result.sites
    assert site.bins[0].velocity_m_s == approx(0.01, rel=3e-3)
    assert site.windows[0].interruption.breaks_s == 1200
    assert len([warning for warning in result.warnings if SAID in warning]) == 1


def test_a_collector_has_no_velocity_if_a_long_break_has_no_scans(tmp_path):
    result = wafer(tmp_path, split(True, "exposure", (10, 50, 70, 130)), lost=range(17, 23))
    (found,) = result.sites[0].bins
    assert (found.velocity_m_s, found.time_coverage) == (None, approx(1 - 19 / 120, abs=1e-5))


@both_styles
def test_scans_in_a_break_are_neither_supply_nor_chamber(tmp_path, keyed):
    source = open_source(made(tmp_path, split(keyed, "supply", (0, 40, 60, 89))), None)
    supply, chamber, (warning,) = supply_and_chamber(
        source, "smps", Period(at(0), at(120)), "supply", None
    )
    assert supply.time.tolist() == [at(m) for m in (*range(0, 37, 3), *range(60, 85, 3))]
    assert chamber.time.tolist() == [at(m) for m in range(90, 120, 3)]
    assert SAID in warning


def test_a_calibration_is_left_out_with_its_break(tmp_path):
    folder = new_run(tmp_path / "run")
    readings = [Reading(at(m), {"no2": 400 if m < 120 else 20}) for m in range(24 * 60)]
    record(folder, Stream("nox", (Channel("no2", "ppb"),)), readings, file=False)
    record(folder, EVENTS, split(name="span").events)
    result = daq_json("ambient", "stats", folder.path)
    (found,) = result["results"]
    assert (found["valid_hours"], found["mean"]) == (22, approx(20))
    assert len(saying(result, SAID)) == 1


def test_the_report_lists_the_parts_and_knows_a_stale_result(tmp_path):
    story = Story(keyed=True).open(0).interrupt(40)
    run = made(tmp_path, story)
    assert density(run)["air_volume_l"]["value"] == approx(80)
    story.events.clear()
    record(RunFolder(run), EVENTS, story.resume(60).close(120).events)
    report = ReportedRun(open_source(run, None), "run")
    (stale,) = report.warnings
    assert "density result covers only a part" in stale
    section = events_and_gaps(report)
    assert len([warning for warning in section.warnings if SAID in warning]) == 1
    (row,) = next(block for block in section.blocks if block.name == "windows").rows
    assert row[3] == approx(100)
    assert "2026-01-01 01:00:00 to 2026-01-01 02:00:00" in row[4]
    assert density(run)["air_volume_l"]["value"] == approx(200)
    assert ReportedRun(open_source(run, None), "run").warnings == []
