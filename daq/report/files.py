"""Puts a report in its folder. Only files that an earlier report wrote are ever replaced."""

import hashlib
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path

import msgspec

from daq.core.errors import InputError
from daq.formats import table_writer
from daq.presentation.content import Table
from daq.storage.durable import replacing

MANIFEST = "report-files.json"
_OWN_NAME = re.compile(r"[a-z0-9_-]+\.(html|svg|csv)")


class _Manifest(msgspec.Struct):
    """A file has two hashes while it is being replaced, so that a kill leaves it known."""

    daq_report_sha256: dict[str, list[str]]


def csv_bytes(table: Table) -> bytes:
    """A table as a CSV file, with every digit."""
    header, *rows = zip(*((name, *cells) for name, cells in table.columns()), strict=True)
    with tempfile.TemporaryDirectory() as folder:
        table_writer.write_table(path := Path(folder, "table.csv"), list(map(str, header)), rows)
        return path.read_bytes()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _earlier(folder: Path) -> dict[str, list[str]]:
    """The files of the last report that are still as it wrote them."""
    path = folder / MANIFEST
    if not path.exists():
        return {}
    try:
        listed = msgspec.json.decode(path.read_bytes(), type=_Manifest).daq_report_sha256
    except msgspec.MsgspecError:
        raise _in_the_way(path) from None
    return {
        name: [digest]
        for name, digests in listed.items()
        if _OWN_NAME.fullmatch(name)
        and (folder / name).is_file()
        and (digest := _digest((folder / name).read_bytes())) in digests
    }


def _in_the_way(path: Path) -> InputError:
    return InputError(
        f"{path} is not from an earlier report, or was changed since, so it is not replaced. "
        "Move it, or choose another folder with --out."
    )


def publish(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write the files, and remove those of an earlier report that this one lacks."""
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Name a folder with --out.")
        earlier = _earlier(folder)
        for name in files:
            if name not in earlier and ((folder / name).exists() or (folder / name).is_symlink()):
                raise _in_the_way(folder / name)
        folder.mkdir(parents=True, exist_ok=True)
        new = {name: [_digest(content)] for name, content in files.items()}
        both = {name: earlier.get(name, []) + new.get(name, []) for name in earlier | new}
        _write(folder / MANIFEST, msgspec.json.encode(_Manifest(both)))
        for name, content in files.items():
            if earlier.get(name) != new[name]:
                _write(folder / name, content)
        for name in earlier.keys() - new.keys():
            (folder / name).unlink()
        _write(folder / MANIFEST, msgspec.json.format(msgspec.json.encode(_Manifest(new))))
    except OSError as error:
        raise InputError(
            f"{error.filename or folder} cannot be written: {error.strerror}. Close any program "
            "that has it open, or choose another folder with --out."
        ) from None


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)
