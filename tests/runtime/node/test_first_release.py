"""What the first release left in `control.json` when it was killed still holds."""

import pytest

from support.commands import wait_for
from support.plate import hot_plate
from support.quick import daq, daq_json, started

STEPS = """
[[procedure]]
set = { plate.heat = 10 }
[[procedure]]
set = { plate.heat = 0, plate.fan = 3 }
[[procedure]]
set = { plate.heat = 70 }
[[procedure]]
open = "filter"
[[procedure]]
wait = "1h"
[[procedure]]
close = "filter"
[interlocks.renamed]
channel = "plate.t"
above = 60
"""
KILLED = (
    '{"clean":false,"phase":"running","reason":"","step":4,"plan":"6213fb958e1b2d78",'
    '"windows":["filter"],"settings":{"plate":{"heat":70.0,"fan":3.0}},"latched":{},'
    '"guarded":["plate.fan","plate.heat"],"unsafe":[]}'
)
LATCHED = (
    '{"clean":false,"phase":"interrupted","reason":"the interlock hot tripped","step":4,'
    '"plan":"6213fb958e1b2d78","windows":["filter"],"settings":{"plate":{"heat":70.0,"fan":3.0}},'
    '"latched":{"hot":"plate.t is 99, above 60 (at 2026-12-24T20:09:20Z)"},'
    '"guarded":["plate.fan","plate.heat"],"unsafe":[]}'
)


@pytest.mark.parametrize(
    "record", [KILLED, LATCHED, LATCHED[:90]], ids=["killed", "latched", "torn"]
)
def test_a_crashed_run_goes_on_in_the_right_order(tmp_path, record):
    rig, run = tmp_path / "rig.toml", tmp_path / "run"
    with hot_plate() as plate:
        rig.write_text(plate.table(fan="", heat=""))
        daq("run", rig, "--out", run, "--duration", "100ms")
        (run / "state/control.json").write_text(record)
        rig.write_text(plate.table(fan="", heat="") + STEPS)
        plate.fan, plate.heat = 3, 70
        with started("run", rig, "--out", run, log=tmp_path / "log"):
            wait_for(lambda: (plate.fan, plate.heat) == (0, 0))
            wait_for((run / "state/dashboard.json").exists)
            if record != KILLED:
                assert "is latched" in daq("set", run, "plate.heat", 5, code=1).stderr
                daq("clear", run)
            if record not in (KILLED, LATCHED):
                assert "control.json is damaged" in daq_json("status", run, code=1)["alarms"][0]
                return
            plate.writes.clear()
            daq("resume", run)
            assert plate.writes == ["FAN 3", "HEAT 70"]
            procedure = daq_json("status", run)["procedure"]
            assert (procedure["step"], procedure["windows"]) == (5, ["filter"])
