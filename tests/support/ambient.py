"""Runs `daq ambient` in this process, and writes its input."""

import json
import shlex
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from typer.testing import CliRunner

from daq.cli import app
from daq.core.errors import InputError


class Ambient:
    """`daq ambient`, in this process and in an empty folder."""

    def text(self, line):
        result = CliRunner().invoke(
            app, ["ambient", *shlex.split(line.replace("\\", "/"))], catch_exceptions=False
        )
        assert result.exit_code == 0, result.output
        return result.stdout

    def json(self, line):
        return json.loads(self.text(f"{line} --json"))

    def warnings(self, line):
        return " ".join(self.json(line)["warnings"])

    def error(self, line):
        with pytest.raises(InputError) as caught:
            self.text(line)
        return str(caught.value)

    def write(self, name, *lines):
        Path(name).write_text("\n".join(lines) + "\n", encoding="utf-8")

    def series(self, name, columns, start="2025-01-06", minutes=60):
        """A table with a time column. The default start is a Monday."""
        first, step = datetime.fromisoformat(start), timedelta(minutes=minutes)
        rows = (
            ",".join([f"{first + index * step:%Y-%m-%d %H:%M}", *map(str, row)])
            for index, row in enumerate(zip(*columns.values(), strict=True))
        )
        self.write(name, ",".join(["time", *columns]), *rows)

    def edit(self, name, old, new):
        text = Path(name).read_text(encoding="utf-8")
        assert old in text
        Path(name).write_text(text.replace(old, new), encoding="utf-8")
