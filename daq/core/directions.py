"""Channels that have no arithmetic mean: 350° and 10° would give 180°."""

import re

from daq.core.stream import Channel

_NAME = re.compile(r"(^|[_ -])(wd|wdir|dir|direction|winddir|winddirection)($|[_ -])|風向")
_ANGLES = ("degree", "degrees", "deg", "°", "度", "rad")


def is_direction(channel: Channel) -> bool:
    """By its units, or by a name such as wd, which may be in degrees or in compass points."""
    names = (channel.name.lower(), channel.long_name.lower())
    return channel.units.lower() in _ANGLES or any(map(_NAME.search, names))
