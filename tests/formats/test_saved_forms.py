"""Every reader on files as they really come: the same numbers, or a message."""

import io
import re
from datetime import datetime, time

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daq import Flag, InputError
from support.vendors import FILES

every_reader = pytest.mark.parametrize("name", FILES)


def decimal_commas(text):
    return re.sub(r"(\d)\.(\d)", r"\1,\2", text.replace(",", ";"))


def twelve_hours(text):
    text = re.sub(r"\b23(:\d\d(:\d\d)?(:250)?)", r"11\1 PM", text)
    return re.sub(r"\b00(:0\d(:\d\d)?(:250)?)", r"12\1 AM", text)


def workbook(text):
    def typed(cell):
        for form in ("%m/%d/%Y", "%m/%d/%y", "%Y/%m/%d"):
            if re.fullmatch(r"[\d/]{8,10}", cell) and cell.count("/") == 2:
                try:
                    return datetime.strptime(cell, form)  # noqa: DTZ007 - a workbook has no zones
                except ValueError:
                    continue
        if re.fullmatch(r"\d+:\d+:\d+", cell):
            return time(*map(int, cell.split(":")))
        return float(cell) if re.fullmatch(r" ?-?[\d.]+", cell) else cell or None

    book, file = openpyxl.Workbook(), io.BytesIO()
    for line in text.splitlines():
        book.active.append([typed(cell) for cell in line.split(",")])
    book.save(file)
    return file.getvalue()


SAVED_AS = {
    "cp1252 with CRLF": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Shift-JIS": lambda text: f"実験です\n{text}".replace("³", "3").encode("cp932", "replace"),
    "GBK": lambda text: f"实验数据\n{text}".replace("³", "3").encode("gbk", "replace"),
    "semicolons and decimal commas": decimal_commas,
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "a title and empty rows": lambda text: "Run 5\n\n" + text.replace("\n", ",,\n,,,\n"),
    "an empty first column": lambda text: "".join(f",{line}\n" for line in text.splitlines()),
    "a 12-hour clock": twelve_hours,
    "joined to itself": lambda text: text + text,
    "a workbook": workbook,
}


def numbers(imported, mask=0):
    """Every number by its channel and time, but for those with one of the flags in `mask`."""
    found = {}
    for records in imported.records:
        for channel in (c for c in records.stream.channels if not c.text):
            flags = records.flags.get(channel.name, np.zeros(len(records.time), int))
            for row in np.flatnonzero(flags & mask == 0):
                value = records.values[channel.name][row]
                if not np.isnan(value).all():
                    found[channel.name, records.time[row]] = value.tolist()
    return found


@every_reader
@pytest.mark.parametrize("form", SAVED_AS)
def test_the_same_numbers_however_it_was_saved(read, name, form):
    assert numbers(read(SAVED_AS[form](FILES[name]))) == numbers(read(FILES[name]))


@every_reader
def test_a_file_cut_anywhere_gives_no_wrong_number_unannounced(read, name):
    data, accepted = FILES[name].encode(), 0
    whole = numbers(read(data))
    for end in range(len(data) - 100, len(data)):
        try:
            imported = read(data[:end])
        except InputError as error:
            assert "scans.txt" in str(error)
            continue
        accepted += 1
        found = numbers(imported, int(Flag.INCONSISTENT))
        if not found.items() <= whole.items():
            assert any("cut off" in note for note in imported.notes), data[:end]
    assert accepted > 10


@every_reader
@settings(max_examples=60)
@given(st.floats(0, 1), st.integers(0, 25), st.text(',\n"1.e-#:\t/', max_size=3))
def test_any_damage_gives_a_result_or_a_message(read, name, where, length, junk):
    text = FILES[name]
    start = int(where * len(text))
    try:
        imported = read(text[:start] + junk + text[start + length :])
    except InputError as error:
        assert "scans.txt" in str(error)
    else:
        assert all(r.batch(np.zeros(len(r.time), int)).time for r in imported.records)


def structural_damage(text):
    """Each line lost, doubled or joined to the next, and each cell lost or doubled."""
    lines, delimiter = text.splitlines(), "," if text.count(",") > 5 else " "
    for n, line in enumerate(lines):
        cells = re.split(" +" if delimiter == " " else ",", line)
        changed = [[], [line, line]]
        for k in range(len(cells)):
            changed.append([delimiter.join(cells[:k] + cells[k + 1 :])])
            changed.append([delimiter.join(cells[: k + 1] + cells[k:])])
        for new in changed:
            yield "\n".join([*lines[:n], *new, *lines[n + 1 :], ""])
        yield "\n".join([*lines[:n], "".join(lines[n : n + 2]), *lines[n + 2 :], ""])


@every_reader
def test_structural_damage_never_moves_a_number_unannounced(read, name):
    clean, silent = read(FILES[name]), []
    whole = numbers(clean)
    for text in structural_damage(FILES[name]):
        try:
            imported = read(text)
        except InputError as error:
            assert "scans.txt" in str(error)
            continue
        found = numbers(imported, int(Flag.INCONSISTENT))
        if not found.items() <= whole.items() and set(imported.notes) <= set(clean.notes):
            silent.append(sorted(set(text.splitlines()) ^ set(FILES[name].splitlines())))
    assert not silent, "\n".join(map(str, silent))
