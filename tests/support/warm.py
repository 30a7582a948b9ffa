"""Starts daq's processes by forking an interpreter that has done the imports.

They are real processes that run the real entry points, but a start takes milliseconds instead of
a second, so that kills hit work and not imports. POSIX only.
"""

import contextlib
import gc
import importlib
import json
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
import types
from pathlib import Path

IMPORTS = """daq.cli daq.cli.acquire daq.cli.status daq.runtime.live daq.runtime.recording.recovery
daq.bus.broker daq.web.server daq_drivers.tsi_cpc"""


@contextlib.contextmanager
def interpreter(*more):
    """Yields the folder by which a `Process` finds it. It imports `more`, and ends when we do."""
    with (
        tempfile.TemporaryDirectory() as home,
        subprocess.Popen(
            [sys.executable, "-P", __file__, home, *more],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        ) as server,
    ):
        assert server.stdout.readline() == b"ready\n"
        yield home


class Process:
    """As much of `subprocess.Popen` as is needed, for `python -P -m MODULE ...`."""

    def __init__(self, home, command, *, stdout, env, stderr=subprocess.STDOUT, cwd=None, **_):
        self.returncode = None
        reading, writing = os.pipe()
        self.stdin = os.fdopen(writing, "wb", 0)
        if stdout == subprocess.PIPE:
            ours, output = os.pipe()
            self.stdout = os.fdopen(ours, "rb", 0)
        else:
            output = os.dup(stdout.fileno())
        self._line = socket.socket(socket.AF_UNIX)
        self._line.connect(f"{home}/socket")
        errors = output if stderr == subprocess.STDOUT else stderr.fileno()
        socket.send_fds(self._line, [b"!"], [reading, output, errors])
        job = [list(map(str, command)), env, os.getpid(), str(cwd or Path.cwd())]
        self._line.sendall(json.dumps(job).encode() + b"\n")
        os.close(reading)
        os.close(output)
        self.pid = int(self._line.recv(10, socket.MSG_WAITALL))

    def wait(self, timeout=None):
        if self.returncode is None and select.select([self._line], [], [], timeout)[0]:
            with self._line:
                self.returncode = int(self._line.recv(10, socket.MSG_WAITALL))
        return self.returncode

    def poll(self):
        return self.wait(0)

    def kill(self, number=9):
        if self.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.kill(signal.SIGTERM)


def child_pid(home, parent, role):
    """The latest recorder or broker that `parent` has asked for."""
    with contextlib.suppress(FileNotFoundError, ValueError):
        return int(Path(home, f"{parent}-{role}").read_text())
    return None


def _serve(home, *more):
    for name in (*IMPORTS.split(), *more):
        importlib.import_module(name)
    gc.freeze()
    assert threading.active_count() == 1, "a fork would lose a thread"
    listener = socket.create_server(f"{home}/socket", family=socket.AF_UNIX)
    print("ready", flush=True)
    while 0 not in select.select([0, listener], [], [])[0]:
        with listener.accept()[0] as line:
            if os.fork() == 0:
                try:
                    listener.close()
                    _attend(home, line)
                finally:
                    os._exit(0)
        _reap(os.WNOHANG)
    _reap(0)
    os._exit(0)


def _reap(options):
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, options)[0]:
            pass


def _attend(home, line):
    """Start one process, and tell its id and then its exit code."""
    _, streams, *_ = socket.recv_fds(line, 1, 3)
    with line.makefile() as text:
        command, environment, parent, folder = json.loads(text.readline())
    if (pid := os.fork()) == 0:
        line.close()
        for target, source in enumerate(streams):
            os.dup2(source, target)
        os.chdir(folder)
        code = _become(home, command, environment)
        with contextlib.suppress(OSError, ValueError):
            sys.stdout.flush()
        os._exit(code)
    for stream in streams:
        os.close(stream)
    if command[3] == "daq":  # it must not outlive a test that is itself killed
        threading.Thread(target=_kill_when_abandoned, args=(line, pid), daemon=True).start()
    else:
        Path(home, f"{parent}-{command[-1]}").write_text(str(pid))
    line.sendall(b"%10d" % pid)
    line.sendall(b"%10d" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))


def _kill_when_abandoned(line, pid):
    with contextlib.suppress(OSError):
        line.recv(1)
        os.waitpid(pid, os.WNOHANG)  # raises if it is no longer our child
        os.kill(pid, signal.SIGKILL)


def forking(home):
    """Stands in for the module `subprocess`."""
    return types.SimpleNamespace(
        **{**vars(subprocess), "Popen": lambda *given, **named: Process(home, *given, **named)}
    )


def _become(home, command, environment):
    from daq.runtime.recording import supervisor

    supervisor.subprocess = forking(home)
    os.environ.update(environment)
    sys.orig_argv, sys.argv = command, command[3:]
    try:
        site = Path(environment.get("PYTHONPATH", home).split(os.pathsep)[0], "sitecustomize.py")
        if site.exists():
            runpy.run_path(str(site))
        runpy.run_module(command[3], run_name="__main__")
    except SystemExit as end:
        if not isinstance(end.code, str):
            return end.code or 0
        print(end.code, file=sys.stderr)
        return 1
    except BaseException:  # noqa: BLE001
        traceback.print_exc()
        return 1
    return 0


if __name__ == "__main__":
    _serve(*sys.argv[1:])
