import json

import pytest

from daq.testing import replay_trace
from support.peers import counting_cpc, line_server
from support.quick import daq


def test_a_probe_only_reads_and_its_trace_is_a_regression_test(tmp_path):
    trace, heard, cpc = tmp_path / "trace.json", [], counting_cpc()
    with line_server(lambda request, send: (heard.append(request), cpc(request, send))) as port:
        shown = daq("probe", "tsi-377x", f"tcp://127.0.0.1:{port}", "--trace", trace).stdout
    assert heard == [b"", b"RMN", b"RSN", b"RFV", b"RALL"]
    assert "model: TSI 3775" in shown
    assert "saturator_temperature 39 °C ok" in " ".join(shown.split())
    assert replay_trace(trace)["channels"]["concentration"]["value"] == 1
    original = trace.read_text(encoding="utf-8")
    for old, new, message in (
        (",39.0,", ",38.0,", "now reads"),
        (">RSN", ">RSX", "the driver sent"),
    ):
        trace.write_text(original.replace(old, new), encoding="utf-8")
        with pytest.raises(AssertionError, match=message):
            replay_trace(trace)


@pytest.mark.parametrize(
    ("reply", "message"), [(b"", "silence"), (b"\xf8\x80\xfe", "wrong baud rate")]
)
def test_a_failure_is_explained_and_still_traced(tmp_path, reply, message):
    with line_server(lambda _, send: send(reply)) as port:
        arguments = ("--option", "timeout=300ms", "--trace", tmp_path / "trace.json")
        result = daq("probe", "tsi-3022", f"tcp://127.0.0.1:{port}", *arguments, code=2)
    assert message in result.stderr
    assert ">I\r" in json.loads((tmp_path / "trace.json").read_bytes())["traffic"]
