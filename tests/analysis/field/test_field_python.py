"""The methods of `daq ambient` from Python: the command's numbers, also from a DataFrame."""

import math
from datetime import timedelta, timezone

import pandas as pd
import pytest
from pytest import approx

import daq
from daq.analysis.example_inputs import example_input


def numbers(found):
    return {key: found[key] for key in found.keys() - {"inputs", "notes", "warnings"}}


@pytest.mark.parametrize(
    ("method", "column", "path"),
    [
        ("stats", "Mean", ["mean"]),
        ("percentile", "Published", ["published"]),
        ("roadside", "C·U/Q (m-1), upper", ["cu_q_per_m", "upper"]),
        ("tunnel", "Fleet (g km-1), lower", ["factor_g_km", "lower"]),
        ("apportion", "Least squares (µg m-3)", ["least_squares", "groups", "soil", "ug_m3"]),
    ],
)
def test_python_gives_the_numbers_of_the_command(ambient, method, column, path):
    result = getattr(daq.analyze, method)(example=True)
    expected = ambient.json(f"{method} --example")
    value = expected["results"][0]
    for key in path:
        value = value[key]
    assert result.to_dataframe()[column][0] == value
    assert all(len(result.to_dataframe(name)) for name in result.table_names)
    assert result.plot().axes[0].has_data()
    assert result.to_dict() == expected


@pytest.mark.parametrize(
    ("method", "keywords", "message"),
    [
        ("stats", {"first_month": 13}, "^first_month: 13"),
        ("stats", {"example": True, "tz": "Mars"}, "^tz: 'Mars'"),
        ("stats", {}, "try example=True"),
        ("percentile", {"pollutant": "NO2", "road": "1ppb"}, "^road and background go together"),
        ("roadside", {}, "^site is needed"),
        ("tunnel", {"example": True, "year": 25}, "^year: 25"),
        ("apportion", {"example": True, "without": "smoke"}, "^without: 'smoke'"),
    ],
)
def test_an_error_names_the_keyword(ambient, method, keywords, message):
    with pytest.raises(daq.InputError, match=message):
        getattr(daq.analyze, method)(**keywords)


@pytest.mark.parametrize("aware", [False, True])
@pytest.mark.parametrize(
    ("method", "name", "site"),
    [
        ("stats", "station.csv", None),
        ("roadside", "road.csv", "road_site.toml"),
        ("tunnel", "tunnel.csv", "tunnel_site.toml"),
    ],
)
def test_a_time_series_in_a_dataframe_gives_the_numbers_of_its_file(
    ambient, method, name, site, aware
):
    frame = pd.read_csv(example_input(name), comment="#", index_col=0, parse_dates=True)
    first = frame.columns[0]
    frame[first] = frame[first].mask(frame.index.hour == 11)
    frame.to_csv("gaps.csv")
    analyze = getattr(daq.analyze, method)
    keywords = {"site": example_input(site)} if site else {}
    expected = analyze("gaps.csv", tz="Asia/Tokyo", **keywords).to_dict()
    if aware:
        found = analyze(frame.rename_axis(None).tz_localize("Asia/Tokyo"), **keywords)
    else:
        found = analyze(frame, tz="Asia/Tokyo", **keywords)
    assert numbers(found.to_dict()) == numbers(expected)
    assert "data (DataFrame).csv" in found.inputs


@pytest.mark.parametrize("zone", ["Europe/London", timezone(timedelta(hours=-5)), "UTC"])
def test_days_are_counted_in_the_zone_of_the_index_unless_another_is_named(zone):
    time = pd.date_range("2025-10-25", "2025-10-27 23:00", freq="h", tz=zone)
    series = pd.Series(time.day + 0.125, time, name="NO2 (ppb)")
    result = daq.analyze.stats(series, means="daily", limit={"no2": "0.026ppm"})
    assert result.to_dataframe("means")["no2 (ppb)"].tolist() == approx([25.125, 26.125, 27.125])
    assert result.results[0].days_above == 2 and result.results[0].valid_hours == len(time)
    assert daq.analyze.stats(series, tz="Asia/Tokyo").timezone == "Asia/Tokyo"


def test_tables_without_times_may_be_dataframes(ambient):
    names = ("percentile_sites.csv", "percentile_network.csv", "species.csv")
    sites, network, species = (pd.read_csv(example_input(name), comment="#") for name in names)
    found = daq.analyze.percentile(sites, network=network, pollutant="NO2")
    expected = ambient.json("percentile --example")
    assert all(found.to_dict()[key] == expected[key] for key in ("results", "refit"))
    found = daq.analyze.apportion(species)
    assert found.to_dict()["results"] == ambient.json("apportion --example")["results"]


def test_many_samples_print_as_means_and_are_all_in_the_dataframe(ambient):
    species = pd.read_csv(example_input("species.csv"), comment="#")
    row = {f"{one.species} ({one.units})": one.concentration for one in species.itertuples()}
    result = daq.analyze.apportion(pd.DataFrame(row, pd.date_range("2025-01-06", periods=5)))
    assert "Mean contributions" in str(result) and "2025-01-06" not in str(result)
    soil = result.to_dataframe().query("Source == 'soil'")
    own = result.results[0].least_squares.groups["soil"]
    upper = own.ug_m3 + 1.96 * own.standard_error_ug_m3
    assert soil["Least squares (µg m-3), upper"].tolist() == approx([upper] * 5)
    assert math.isnan(soil["Linear programme (µg m-3), upper"].iloc[0])


def test_drawing_many_channels_leaves_the_result_as_it_was():
    time = pd.date_range("2025-01-06", periods=24, freq="h")
    result = daq.analyze.stats(pd.DataFrame({f"c{i} (ppb)": range(24) for i in range(9)}, time))
    before = result.to_dict()
    assert result.plot().axes[0].get_title("left") == "The first 8 of 9 channels"
    assert result.to_dict() == before
