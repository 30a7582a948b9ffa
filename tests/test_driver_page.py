"""The files on docs/instruments/writing-a-driver.md, installed and run as a lab's own package."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[1] / "docs/instruments/writing-a-driver.md").read_text("utf-8")


@pytest.fixture
def lab(tmp_path):
    blocks = re.findall(r"^```(?:python|toml)\n(.*?)^```", PAGE, re.M | re.S)
    for block in blocks:
        path = tmp_path / re.match(r"# (\S+)\n", block)[1]
        path.parent.mkdir(exist_ok=True)
        path.write_text(block, encoding="utf-8")
    project = tomllib.loads((tmp_path / "pyproject.toml").read_text())["project"]
    info = tmp_path / f"{project['name']}-{project['version']}.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(
        f"Metadata-Version: 2.1\nName: {project['name']}\nVersion: {project['version']}\n"
    )
    (info / "entry_points.txt").write_text(
        "".join(
            f"[{group}]\n" + "".join(f"{name} = {target}\n" for name, target in points.items())
            for group, points in project["entry-points"].items()
        )
    )
    return tmp_path


def start(lab, *arguments):
    path = os.pathsep.join(filter(None, [str(lab), os.environ.get("PYTHONPATH")]))
    return subprocess.Popen(
        [sys.executable, "-m", *arguments],
        cwd=lab,
        env={**os.environ, "PYTHONPATH": path, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )


def run(lab, *arguments):
    with start(lab, *arguments) as process:
        try:
            output, _ = process.communicate(timeout=120)
        finally:
            process.kill()
    return process.returncode, output


def test_the_page_passes_its_own_tests(lab):
    command = re.search(r"^```sh\n(daq probe .*)$", PAGE, re.M)[1]
    with start(lab, "daq", "simulate", "acme-h1") as simulator:
        try:
            address = re.search(r"tcp://\S+", simulator.stdout.readline())[0]
            code, output = run(lab, *command.replace("COM3", address).split())
        finally:
            simulator.kill()
    assert code == 0, output
    code, output = run(lab, "pytest", "-q", "-W", "error", "tests")
    assert code == 0 and "3 passed" in output, output


def test_a_careless_driver_is_rejected(lab):
    path = lab / "mylab" / "hygrometer.py"
    path.write_text(path.read_text().replace('query("READ?", READING)', 'query("READ?")'))
    code, output = run(lab, "pytest", "-q", "tests", "-k", "wet_sensor or every_fault")
    assert code == 1 and "1 failed, 1 passed" in output, output
    assert re.search(r"garbled reply \d: .*it went unnoticed", output), output
