"""Networks' tables with a row for each day and a column for each hour."""

from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq import Flag, InputError
from daq.core.times import iso

JAPAN = "測定年度,測定局コード,市町村コード,測定項目コード,測定単位コード,測定月,測定日"


def hours(spelling="H{:02d}", first=1):
    return ",".join(spelling.format(hour) for hour in range(first, first + 24))


def day(first):
    return ",".join(str(first + hour) for hour in range(24))


def only(imported):
    (records,) = imported.records
    return records


@pytest.mark.parametrize(
    "labels",
    [
        *map(hours, ("H{:02d}", "{:02d}h", "{}時", "{:02d}:00", "Hour {}", "HE{}", "{}")),
        *(hours(spelling, first=0) for spelling in ("{:02d}", "{}:00")),
    ],
)
def test_the_first_column_is_the_hour_from_midnight(read, labels):
    records = only(read(f"Date,{labels}\n2024-03-25,{day(0)}\n2024-03-26,{day(24)}\n"))
    assert iso(records.time[0])[:16] == "2024-03-25T00:00"
    assert set(np.diff(records.time)) == {3_600_000_000}
    assert records.values["value"].tolist() == [*range(48)]


def test_japans_national_layout(read):
    rows = [
        f"2023,13101010,13101,NO2,PPB,12,31,{day(100)}",
        f"2023,13101010,13101,NO2,PPB,1,1,{day(124)}",
        f"2023,13102010,13102,NO2,PPB,1,1,9999,{day(200).partition(',')[2]}",
        f"2023,13101010,13101,CO,0.1PPM,12,31,{day(300)}",
    ]
    text = "\r\n".join([f"{JAPAN},{hours('{:02d}h')}", *rows, ""])
    imported = read(text.encode("cp932"), ZoneInfo("Asia/Tokyo"))
    records = only(imported)
    assert [(c.name, c.units) for c in records.stream.channels] == [
        ("no2_13101010", "ppb"),
        ("no2_13102010", "ppb"),
        ("co_13101010", "0.1PPM"),
    ]
    assert [iso(t)[:16] for t in records.time[[0, -1]]] == ["2023-12-30T15:00", "2024-01-01T14:00"]
    assert records.values["no2_13101010"].tolist() == [*range(100, 148)]
    assert records.values["no2_13102010"][25:].tolist() == [*range(201, 224)]
    assert records.flags["no2_13102010"][24] & Flag.INVALID
    assert np.isnan(records.values["co_13101010"][24:]).all()
    assert "not hourly: '市町村コード'" in " ".join(imported.notes)


def test_a_station_is_part_of_the_name_and_a_daily_mean_is_noted(read):
    rows = [f"{site},2024-03-25,{day(n)},7" for n, site in enumerate(("Main Station", "Park"))]
    imported = read("\n".join([f"Site,Date,{hours()},Mean", *rows, ""]))
    firsts = {name: column[0] for name, column in only(imported).values.items()}
    assert firsts == {"value_mainstation": 0, "value_park": 1}
    assert "not hourly: 'Mean'" in " ".join(imported.notes)


@pytest.mark.parametrize(
    "stamps", [("2024-03-25 14:00", "2024-03-25 15:00"), ("2024-03-25 00:00", "2024-03-25 00:01")]
)
def test_24_numbered_sensors_are_not_hours(read, stamps):
    records = only(read(f"Date,{hours('{}')}\n" + "".join(f"{s},{day(0)}\n" for s in stamps)))
    assert (len(records.time), len(records.values)) == (2, 24)


def test_the_order_of_the_columns_and_the_case_of_a_name_do_not_matter(read):
    lines = [f"Date,Item,{hours()}", f"2024-03-25,NO2,{day(0)}", f"2024-03-26,ｎｏ２,{day(24)}"]
    records = only(read("".join(",".join(line.split(",")[::-1]) + "\n" for line in lines)))
    assert {name: v.tolist() for name, v in records.values.items()} == {"no2": [*range(48)]}


def test_no_hour_is_parted_from_a_column_of_its_validity(read):
    labels, cells = hours("H{0:02d},V{0:02d}"), day(0).replace(",", ",N,")
    assert only(read(f"Date,{labels}\n2024-03-25,{cells},N\n")).values["v24"][0] == "N"


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (f"2024-03-25,{day(1)}", "line 3: an earlier row has this day"),
        (f"2024-03-26,{day(1)[2:]}", "line 3: the row does not have one cell"),
        (f"2024-03-26,1.2.3,{day(1)[2:]}", "the day of line 3: value: '1.2.3' is not a number"),
    ],
)
def test_a_row_that_could_be_misread_is_refused(read, row, message):
    with pytest.raises(InputError, match=message):
        read(f"Date,{hours()}\n2024-03-25,{day(0)}\n{row}\n2024-03-27,{day(0)}\n")


def test_too_many_series_are_refused(read):
    rows = (f"{n},2024-03-25,{day(0)}\n" for n in range(5001))
    with pytest.raises(InputError, match="5,001 series"):
        read(f"Station,Date,{hours()}\n" + "".join(rows))


@given(st.lists(st.tuples(st.sampled_from("ab"), st.integers(13, 28)), min_size=1, max_size=9))
def test_every_value_keeps_its_hour_whatever_the_order_of_the_rows(read, rows):
    def first(item, date):
        return 2000 * (item == "b") + 24 * date

    lines = [f"{item},2024-03-{date},{day(first(item, date))}\n" for item, date in rows]
    records = only(read(f"Item,Date,{hours()}\n" + "".join(lines)))
    found = {
        (name, iso(time)[8:13], value)
        for name, column in records.values.items()
        for time, value in zip(records.time, column, strict=True)
        if value == value
    }
    assert found == {
        (item, f"{date}T{hour:02d}", first(item, date) + hour)
        for item, date in rows
        for hour in range(24)
    }
