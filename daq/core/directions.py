"""Channels that have no arithmetic mean: 350° and 10° would give 180°."""

import re
import unicodedata

from daq.core.stream import Channel

_NAME = re.compile(r"(^|[_ -])(wd|wdir|dir|direction|winddir|winddirection)($|[_ -])|風向")


def _plain(units: str) -> str:
    """The same for "Deg." and "deg"."""
    folded = unicodedata.normalize("NFKC", units).lower().strip()
    return re.sub(r"[^a-z0-9]", "", folded) or folded


_ANGLES = frozenset(map(_plain, ("degree", "degrees", "deg", "°", "º", "˚", "゜", "度", "rad")))


def is_direction(channel: Channel) -> bool:
    """By its units, or by a name such as wd, which may be in degrees or in compass points."""
    names = (channel.name.lower(), channel.long_name.lower())
    return _plain(channel.units) in _ANGLES or any(map(_NAME.search, names))
