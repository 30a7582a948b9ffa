"""The one place where a user's file becomes text."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from daq.core.errors import InputError

LARGEST_FILE = 500_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


class NotTextError(InputError):
    """A file is binary."""


@dataclass(frozen=True)
class Text:
    """A file's content, its lines ending in LF."""

    path: Path | str
    """The file, or a sheet of it, to begin a message with."""
    content: str
    guessed_encoding: str | None = None
    """The code page, if the file did not say. Only free text depends on it, never a number."""


def read_text(path: Path, limit: int = LARGEST_FILE) -> Text:
    """Read UTF-8, UTF-16 or UTF-32, with or without a mark, or Windows' cp1252 or Shift-JIS."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, where a file is needed.")
        if path.stat().st_size > limit:
            raise InputError(f"{path} is larger than the limit of {limit / 1e6:g} MB.")
        with path.open("rb") as file:
            data = file.read(limit)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    content, guessed = _decode(data)
    del data
    content = content.rstrip("\x1a\0")  # DOS's end mark; or what a crash leaves after the end
    if "\0" in content:
        raise NotTextError(f"{path} is not a text file, or is damaged: it contains NUL bytes.")
    if "\r" in content:
        for ending in ("\r\r\n", "\r\n", "\r"):  # a pattern would need thrice the memory
            content = content.replace(ending, "\n")
    return Text(path, content.replace("\ufeff", ""), guessed)


def _decode(data: bytes) -> tuple[str, str | None]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace"), None
    head = data[:2000]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return data.decode(encoding, "replace"), None
    try:
        # Not final: a file that was cut off may end inside a character.
        return codecs.getincrementaldecoder("utf-8")().decode(data, final=False), None
    except UnicodeDecodeError:
        pass
    # Japanese text has runs of two-byte characters, mostly with these first bytes.
    if re.search(rb"(?:[\x81-\x9f][\x40-\xfc]){2}", data):
        try:
            return data.decode("cp932"), "cp932"
        except UnicodeDecodeError:
            pass
    return data.decode("cp1252", "replace"), "cp1252"
