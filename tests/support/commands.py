"""Runs the real command, as a user would."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time

DAQ = [sys.executable, "-P", "-m", "daq"]


def daq(*arguments, code=0, timeout=150, **options):
    result = subprocess.run(
        [*DAQ, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        timeout=timeout,
        **options,
    )
    assert result.returncode == code, result.stderr
    assert "Traceback" not in result.stderr, result.stderr
    return result


def daq_json(*arguments, **options):
    return json.loads(daq(*arguments, "--json", **options).stdout)


@contextlib.contextmanager
def started(*arguments, log, **options):
    with log.open("ab") as file:
        process = subprocess.Popen(
            [*DAQ, *map(str, arguments)], stdout=file, stderr=file, **options
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def wait_for(condition, timeout=60, pause=0.02):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(pause)
    return result


def guardian_of(run):
    path = run / "state" / "guardian.pid"
    return int(wait_for(lambda: path.exists() and path.read_text()))


def cut_the_power(node, run):
    """End a node and its guardian, so that neither can do anything more. POSIX only."""
    guardian = guardian_of(run)
    os.kill(node.pid, signal.SIGSTOP)
    os.kill(guardian, signal.SIGKILL)
    node.kill()
    node.wait()
    (run / "state" / "guardian.pid").unlink()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
