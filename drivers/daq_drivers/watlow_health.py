"""What a Watlow F4T says of its inputs, its limits, its alarms and itself."""

from collections.abc import Sequence

from daq import Flag
from daq.modbus import Modbus

FAILED = Flag.INVALID | Flag.INSTRUMENT_FAULT
NO_ERROR = 61
LIMIT_SLOTS = range(1, 7)
_OPEN, _NOT_SOURCED, _FAIL, _OFF = 65, 246, 32, 62
# Shorted, measurement error, bad calibration, ambient, RTD, arithmetic error and stale.
_ERRORS = (_OPEN, _NOT_SOURCED, _FAIL, 127, 140, 139, 9, 141, 1423, 1617)
_NO_ALARM = (61, 88, 12)
_DEVICE_STATUS = 90


def input_health(code: int | None, *, trusted: bool) -> Flag:
    """The flags for an input's error code. A register that is not `trusted` may be another one."""
    if code == NO_ERROR:
        return Flag.NONE
    if code == _OPEN:
        return Flag.INVALID | Flag.SENSOR_OPEN
    if code in _ERRORS or (trusted and code is not None):
        return FAILED
    return Flag.HEALTH_UNKNOWN


async def device_health(modbus: Modbus) -> Flag:
    """Invalid if the controller says that it has failed as a whole."""
    return FAILED if await modbus.read_optional(_DEVICE_STATUS) == _FAIL else Flag.NONE


async def read_alarm(modbus: Modbus, alarm: int, *, relied_on: bool) -> tuple[int | None, Flag]:
    """An alarm's state and flags. Alarms ship switched off, and then always look inactive."""
    offset = 100 * (alarm - 1)
    state = await modbus.read_optional(1356 + offset)
    if state not in _NO_ALARM:
        return state, Flag.HEALTH_UNKNOWN if state is None else Flag.INSTRUMENT_FAULT
    if relied_on and await modbus.read_optional(1330 + offset) == _OFF:
        return state, Flag.HEALTH_UNKNOWN
    return state, Flag.NONE


class Limits:
    """The limit controllers that the rig's file names, or else all that answer."""

    def __init__(self, modbus: Modbus, stated: Sequence[int] | None) -> None:
        self._modbus = modbus
        self._stated = stated is not None
        self._slots = list(LIMIT_SLOTS if stated is None else stated)

    async def read(self) -> tuple[int, Flag]:
        """The number of the first limit that has tripped, or 0, and the flags."""
        flags = Flag.NONE
        for slot in list(self._slots):
            tripped = await self._has_tripped(slot)
            if tripped:
                return slot, Flag.INSTRUMENT_FAULT
            if tripped is None and self._stated:
                flags = Flag.HEALTH_UNKNOWN
            elif tripped is None:
                self._slots.remove(slot)
        return 0, flags

    async def _has_tripped(self, slot: int) -> bool | None:
        """None if there is no such limit. A register that is not in use may read 0."""
        state, status, error = [
            await self._modbus.read_optional(register + 60 * (slot - 1))
            for register in (11250, 11264, 11288)
        ]
        if not (state or status or error):
            return None
        if state == 28 or status == _FAIL:
            return True
        if self._stated:
            return error not in (None, NO_ERROR)
        return error in _ERRORS and error != _NOT_SOURCED  # an empty slot has no source either
