"""The conformance check of safe values. Each driver's own `test_conformance` runs it too."""

import pytest

from daq import Driver, ProtocolError
from daq.core import plugins
from daq.rig.instruments import parse_instrument
from daq.testing import check_driver
from daq.testing.safe_values import check_safe_values
from daq_drivers.alicat import Alicat
from daq_drivers.panasonic import PanasonicKT4
from daq_drivers.watlow import WatlowF4
from daq_simulators import panasonic as simulated
from daq_simulators.device import Device

HEATER = {"settings": {"temperature_c": {"minimum": 0, "maximum": 80, "safe": 10}}}
KT4 = {"driver": "panasonic-kt4", "register_map": "kt4", "decimals": 1, **HEATER}
F4 = {"driver": "watlow-f4", **HEATER}
MFC = {"driver": "alicat", "settings": {"flow_l_min": {"minimum": 0, "maximum": 5, "safe": 0.5}}}
CALLERS = ("in a run", "after a crash")
FAILURES = ("silent", "garbled", "refused")
STILL_ON = "after 4 s, temperature_c is at 45, not 10"
write_safe = PanasonicKT4.write_safe


async def failures(table):
    """What went wrong, by scenario."""
    lines = await check_safe_values(parse_instrument("device", {"address": "COM3", **table}, "t"))
    return dict(line.removeprefix("safe values ").split(": ", 1) for line in lines)


def scenarios(*faults, callers=CALLERS):
    return {f"{caller}, {fault}" for caller in callers for fault in faults}


def test_the_simulator_of_every_driver_with_settings_tells_their_true_values():
    names = [
        n for n in plugins.names("drivers") if plugins.load("drivers", n).write != Driver.write
    ]
    blind = [n for n in names if plugins.load("simulators", n).true_setting == Device.true_setting]
    assert len(names) >= 11
    assert blind == []


@pytest.mark.parametrize(
    "table",
    [{**MFC, "serial_number": "SIMULATED-A"}, {**F4, "degrees": "F"}, KT4],
    ids=["alicat", "f4", "kt4"],
)
async def test_a_safe_value_that_depends_on_the_units(table):
    assert await failures(table) == {}


def test_check_driver_fails_a_driver_that_asks_before_it_writes(monkeypatch):
    monkeypatch.setattr(Alicat, "write_safe", Driver.write_safe)
    with pytest.raises(AssertionError) as failure:
        check_driver({**MFC, "address": "COM3"})
    faults = [f"{kind} {how}" for kind in ("identity", "readings", "read-back") for how in FAILURES]
    for scenario in scenarios(*faults):
        assert f"{scenario}: after 5 s, flow_l_min is at 2.75, not 0.5" in str(failure.value)


async def test_a_question_that_only_the_write_asks(monkeypatch):
    async def asks_first(self, setting, value):
        await self._modbus.read_optional(0x0013)
        await write_safe(self, setting, value)

    monkeypatch.setattr(PanasonicKT4, "write_safe", asks_first)
    expected = scenarios("every reply silent", "every reply garbled")
    assert await failures(KT4) == dict.fromkeys(expected, STILL_ON)


async def test_a_driver_that_recalls_nothing_fails_only_after_a_crash(monkeypatch):
    monkeypatch.setattr(WatlowF4, "recall", Driver.recall)
    found = await failures(F4)
    assert found["after a crash, identity refused"] == STILL_ON
    assert not [scenario for scenario in found if scenario.startswith("in a run")]


async def test_the_driver_s_own_read_back_is_not_believed(monkeypatch):
    async def forgets(self, setting, value):
        pass

    async def lies(self, setting):
        return 10.0

    monkeypatch.setattr(PanasonicKT4, "write_safe", forgets)
    monkeypatch.setattr(PanasonicKT4, "read_back", lies)
    assert (await failures(KT4))["in a run, an alarm"] == STILL_ON


async def test_a_read_back_that_needs_the_sensor(monkeypatch):
    async def reads_everything(self, setting):
        sample = await self.read()
        if sample.channel_flags["temperature"]:
            raise ProtocolError("no reading")
        return sample.values["temperature_set_point"]

    monkeypatch.setattr(PanasonicKT4, "read_back", reads_everything)
    never = "temperature_c is never confirmed: no reading"
    assert await failures(KT4) == dict.fromkeys(scenarios("an alarm"), never)


async def test_a_simulator_that_does_not_tell_is_asked_afterwards(monkeypatch):
    monkeypatch.setattr(simulated.PanasonicKT4, "true_setting", Device.true_setting)
    assert await failures(KT4) == {}
    monkeypatch.setattr(PanasonicKT4, "write_safe", Driver.write_safe)
    assert (await failures(KT4))["in a run, identity silent"] == STILL_ON


async def test_an_output_that_was_never_on_proves_nothing(monkeypatch):
    monkeypatch.setattr(simulated.PanasonicKT4, "true_setting", lambda *_: 10.0)
    (problem,) = (await failures(KT4)).values()
    assert "temperature_c does not leave its safe value" in problem
