"""Times and time zones for a driver. A time is a whole number of microseconds since 1970, UTC."""

from daq.core.times import SECOND, format_duration, iso, micros
from daq.core.zones import local_zone_name, parse_zone

__all__ = ["SECOND", "format_duration", "iso", "local_zone_name", "micros", "parse_zone"]
