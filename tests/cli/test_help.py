"""What `--help` shows, for every command, on a terminal of 80 columns."""

import re
import shlex
import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from daq.cli import app

ROOT = typer.main.get_command(app)


def below(command):
    names = command.list_commands(None) if hasattr(command, "commands") else ()
    return {name: command.get_command(None, name) for name in names}


def paths(command=ROOT, path="daq"):
    yield path
    for name, inner in below(command).items():
        yield from paths(inner, f"{path} {name}")


def find(words):
    command = ROOT
    while words and words[0] in below(command):
        command, words = below(command)[words[0]], words[1:]
    return command, words


@pytest.fixture
def help_of(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr("typer.testing._get_command", lambda _: ROOT, raising=False)
    monkeypatch.setattr("daq.cli.console.start_logging", lambda: None)
    return lambda path: CliRunner().invoke(app, [*path.split()[1:], "--help"], prog_name="daq")


@pytest.mark.parametrize("path", list(paths()))
def test_help_is_plain_and_has_an_example_that_parses(path, help_of):
    text, examples = help_of(path).stdout.split("\nExample:\n")
    assert max(map(len, text.splitlines())) <= 80
    assert not re.search(r"[a-z ]\.\.\.$|[a-z],\.\.\.$", text, re.M)
    assert not re.search(r"<\w+[>|\[]|\{\w|\b(TEXT|INTEGER|FLOAT|None|True|False)\b|<=x", text)
    assert all(one.help for one in find(path.split()[1:])[0].params)
    assert examples.strip()
    for line in examples.strip().splitlines():
        assert line.strip().startswith(f"{path} ") or line.strip() == path
        command, arguments = find(shlex.split(line)[1:])
        if arguments != ["--help"]:
            command.make_context("daq", arguments).close()
        assert not below(command)


@pytest.mark.parametrize("path", ["daq", "daq analyze", "daq ambient"])
def test_each_command_is_listed_once_with_a_whole_sentence(path, help_of):
    listed = re.findall(r"^  ([a-z]+)  +[A-Z].*[^.]\.$", help_of(path).stdout, re.M)
    assert sorted(listed) == sorted(below(find(path.split()[1:])[0]))


def test_the_commands_come_under_headings(help_of):
    sections = dict(re.findall(r"^(\w[\w ]+):\n((?:  .*\n)+)", help_of("daq").stdout, re.M))
    assert "  demo " in sections["Get started"]
    assert "  analyze " in sections["Get results"]
    assert max(len(rows.splitlines()) for rows in sections.values()) <= 8


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-P", "-X", "importtime", "-m", "daq", "--help"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "daq.cli.help" in loaded
    assert not re.findall(r"\| +(numpy|scipy|pandas|matplotlib|h5py|aiohttp)$", loaded, re.M)
