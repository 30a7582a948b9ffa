"""Runs `daq` as a user would, and watches what it takes."""

import contextlib
import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

DAQ = [sys.executable, "-P", "-m", "daq"]


def family(pid: int) -> list[psutil.Process]:
    """A process and its children."""
    with contextlib.suppress(psutil.Error):
        return [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    return []


def memory_mb(pid: int) -> float:
    """Their resident memory together. A library that they share counts once for each."""
    total = 0
    for process in family(pid):
        with contextlib.suppress(psutil.Error):
            total += process.memory_info().rss
    return total / 1e6


def timed(*arguments: object) -> tuple[float, float, str]:
    """The seconds, the peak memory in MB, and the output of a command."""
    began, peak = time.perf_counter(), 0.0
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen([*DAQ, *map(str, arguments)], stdout=output, stderr=log)
        while process.poll() is None:
            peak = max(peak, memory_mb(process.pid))
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(0.1)
        seconds = time.perf_counter() - began
        if process.returncode:
            log.seek(0)
            sys.exit(log.read())
        output.seek(0)
        return seconds, peak, output.read()


def info(run: Path) -> dict[str, Any]:
    """What `daq info` says."""
    return json.loads(timed("info", run, "--json")[2])


@contextlib.contextmanager
def serving(*arguments: object) -> Iterator[tuple[subprocess.Popen, str]]:
    """A command that shows a dashboard, with its address. It is stopped cleanly at the end."""
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w") as file:
        log = Path(file.name)
        process = subprocess.Popen([*DAQ, *map(str, arguments)], stdout=file, stderr=file)
        try:
            while "#token=" not in log.read_text():
                if process.poll() is not None:
                    sys.exit(log.read_text())
                time.sleep(0.05)
            yield process, next(word for word in log.read_text().split() if "#token=" in word)
        finally:
            process.terminate()
            process.wait()


@contextlib.contextmanager
def browser_page() -> Iterator[Any]:
    """A page of the system's Chromium."""
    from playwright.sync_api import sync_playwright

    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))))
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        with contextlib.closing(browser):
            yield browser.new_page(viewport={"width": 1400, "height": 900})
