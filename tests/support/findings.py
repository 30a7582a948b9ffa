"""The promises that every analysis of a run makes to a caller in Python."""

from matplotlib.figure import Figure

from support.quick import daq_json


def files_of(run):
    """Leave out the two side files that SQLite makes for any reader of the journal."""
    paths = (path for path in run.rglob("*") if path.suffix not in (".sqlite-shm", ".sqlite-wal"))
    return {path: path.stat().st_size for path in paths}


def timeless(result):
    return result | {"provenance": result["provenance"] | {"created": None}}


def as_from_the_command(function, run, keywords, flags):
    """Give the function's result, which agrees with the command's and is stored only on request."""
    before = files_of(run)
    result = function(run, **keywords)
    assert isinstance(result.plot(), Figure)
    assert (files_of(run), result.stored) == (before, [])
    stored = function(run, **keywords, store=True).stored
    assert stored == [run / "results" / f"{function.__name__}-001.json"]
    assert stored[0].is_file()
    printed = daq_json("analyze", function.__name__, run, *flags)
    assert timeless(result.to_dict()) == timeless(printed)
    return result
