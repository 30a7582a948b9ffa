from pathlib import Path

import pytest

from daq import InputError
from daq.rig.checks import check_rig
from daq.rig.config import load_rig, parse_rig

CPC = '[instruments.cpc]\ndriver = "tsi-3022"\naddress = "COM3"\n'
SCANNER = (
    '[instruments.t]\ndriver = "keysight-34970a"\naddress = "COM4"\n[instruments.t.channels]\n'
)
PROCESSOR = '[processors.p]\ntype = "concentration"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            CPC + 'intervall = "1s"',
            "instruments.cpc.intervall: unknown key. Did you mean 'interval'?",
        ),
        (CPC + "interval = 1", "instruments.cpc.interval: 1 is not a duration"),
        (CPC + 'interval = "1m"', "units: ms, s, min, h, d"),
        (CPC + 'interval = "0s"', "interval: should be greater than 0"),
        (CPC + "interval = 1s", 'go in quotes: "COM3", "90min"'),
        (CPC + "baud = true", "baud: should be a valid integer, not True"),
        (CPC + 'framing = "9N1"', "as in 8N1"),
        (CPC.replace("address", "adress"), "adress: unknown key. Did you mean 'address'?"),
        (CPC.replace("tsi-3022", "tsi3022"), "Did you mean 'tsi-3022'?"),
        (CPC.replace("COM3", "tcp://h.example:70000"), "address: 'tcp://h.example:70000' needs"),
        (CPC + CPC.replace("cpc", "two"), "two.address: COM3 is also the address of cpc"),
        (CPC.replace("cpc", "events"), "'events' is used twice, or is reserved"),
        (CPC.replace("cpc", '"a/b"'), "'a/b' cannot be used as a name"),
        (
            "[chamber]\nvolume_m3 = 1\n" + CPC,
            "chamber.volume_m3: unknown key. Did you mean 'volume_l'?",
        ),
        ('timezone = "Tokyo"\n' + CPC, "timezone: 'Tokyo' is not a time zone"),
        ('[broker]\nurl = "mqtt://me:secret@h.example"\n' + CPC, "leave the user and password out"),
        ("[materials.x]\neffective_density_g_cm3 = 1200\n" + CPC, "less than or equal to 25"),
        (SCANNER + 'a = {channel = 101, type = "K", offset = 1}', "Did you mean 'offset_c'?"),
        (SCANNER + 'a = {channel = 1, type = "K"}', "channels.a.channel: 1 should be a slot"),
        (SCANNER + 'time = {channel = 101, type = "K"}', "'time' is reserved"),
        (CPC + PROCESSOR + 'input = "cpx"', "there is no stream 'cpx'. Did you mean 'cpc'?"),
        (CPC + PROCESSOR + 'input = "cpc"', "processors.p.input: 'cpc' is not a size distribution"),
        (CPC + PROCESSOR + 'input = "p"', "processors feed each other"),
        (CPC + PROCESSOR + 'input = "cpc"\nmaterial = "aerosil50"', "Did you mean 'aerosil-50'?"),
        ('[alarms]\nsilence.cpx = "1h"\n' + CPC, "alarms.silence: no instrument gives 'cpx'"),
        ("", "there are no instruments"),
    ],
)
def test_a_mistake_gets_one_line_with_file_key_and_cause(text, message):
    with pytest.raises(InputError) as caught:
        check_rig(parse_rig(text, Path("rig.toml")))
    assert str(caught.value).startswith("rig.toml: ")
    assert message in str(caught.value)
    assert "\n" not in str(caught.value)
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_notepads_encodings(tmp_path, encoding):
    path = tmp_path / "rig.toml"
    path.write_bytes(f'sample = "5 µm at 25 °C"\n{CPC}'.replace("\n", "\r\n").encode(encoding))
    assert load_rig(path).file.sample == "5 µm at 25 °C"
