"""A program written against a release keeps working: lines are added to the list, never removed."""

from support.surface import pinned, surface


def test_no_public_name_is_gone_or_changed():
    present = {*surface()}
    # A required parameter may gain a default.
    present |= {line.replace("=)", ")") for line in present}
    assert [line for line in pinned() if line not in present] == []


def test_every_new_public_name_is_pinned():
    assert sorted({*surface()} - {*pinned()}) == [], "add these to tests/public_names.txt"
