"""Modbus RTU, ASCII and TCP for a driver. See docs/instruments/writing-a-driver.md."""

from daq.links.modbus import (
    INT16,
    Modbus,
    ModbusOptions,
    Number,
    NumberType,
    Protocol,
    Table,
    WordOrder,
    modbus_line,
)

__all__ = [
    "INT16",
    "Modbus",
    "ModbusOptions",
    "Number",
    "NumberType",
    "Protocol",
    "Table",
    "WordOrder",
    "modbus_line",
]
