"""Each example, in an empty folder, against what it was made from."""

from pathlib import Path
from xml.etree import ElementTree

import pytest
from pytest import approx


@pytest.mark.parametrize(
    ("method", "printed", "drawn"),
    [
        ("stats", "too few hours", "daily mean"),
        ("percentile", "52.38", "background stations"),
        ("roadside", "crosswind", "viaduct"),
        ("tunnel", "Resuspended dust", "one-point"),
        ("apportion", "diesel vehicles", "linear programme"),
    ],
)
def test_an_example_gives_a_table_and_a_figure(ambient, method, printed, drawn):
    assert "--example" in ambient.error(method)
    text = ambient.text(f"{method} --example --figure a.svg")
    assert printed in text and "SIMULATED" in text
    words = " ".join(ElementTree.parse("a.svg").getroot().itertext())
    assert drawn in words and "SIMULATED" in words
    for path in set(Path().iterdir()) - {Path("a.svg")}:
        assert "made-up" in path.read_text(encoding="utf-8")[:30].lower()


def test_the_examples_give_back_what_their_files_say_they_hold(ambient):
    fits = {fit["stability"]: fit for fit in ambient.json("roadside --example")["fits"]}
    assert [fits[name]["b"]["value"] for name in "BCD"] == approx([0.5, 0.45, 0.4], 0.03)
    for each in ambient.json("tunnel --example")["results"][:2]:
        for found, truth in zip(each["classes_g_km"].values(), (8, 1), strict=True):
            assert 0.7 * truth < found["lower"] < truth < found["upper"] < 1.3 * truth
