"""Who may read and command. Whatever is refused must leave the set point as it was."""

import asyncio
import contextlib
import socket
import sys
import time
from urllib.parse import urlsplit

import pytest

from daq import InputError
from daq.web import browser
from daq.web.listener import access_file, write_access
from daq.web.server import MOST_CONNECTIONS, Dashboard
from support.commands import free_port, wait_for
from support.runs import new_run

SET = {"name": "oven.temperature_c", "value": 44}


@pytest.mark.parametrize(
    ("status", "headers", "fields"),
    [
        (401, {"Authorization": ""}, {}),
        (401, {"Authorization": "Bearer wröng"}, {}),
        (403, {"Host": "rebound.example"}, {}),
        (403, {"Host": "127.0.0.1.rebound.example"}, {}),
        (403, {"Origin": "http://other.example"}, {}),
        (403, {"Origin": "http://127.0.0.1:1"}, {}),
        (403, {"Origin": "null"}, {}),
        (409, {}, {"expires": 1e9}),
        (409, {}, {"expires": 1e12}),
        (409, {}, {"value": 60.5}),
        (409, {}, {"name": "oven.humidity_percent"}),
        (400, {}, {"value": "44"}),
        (400, {}, {"value": float("nan")}),
        (400, {}, {"force": True}),
        (413, {}, {"text": "x" * 70_000}),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_command_changes_nothing(node, status, headers, fields):
    before = node.held()
    answered, outcome = node.command("set", headers, **{**SET, **fields})
    assert (answered, outcome["ok"]) == (status, False)
    assert node.held() == before


def test_a_command_runs_once_and_is_recorded_with_its_origin(node):
    first = {**SET, "value": 31, "id": "only-once", "expires": time.time() + 60}
    assert node.command("set", {"Origin": node.url}, **first)[0] == 200
    assert node.command("set", {"X-Daq-Client": "cli"}, **{**SET, "value": 32})[0] == 200
    assert node.command("set", **first)[0] == 409
    assert node.command("stop", {"Authorization": ""})[0] == 401
    assert node.held() == 32
    wanted = ("= 31 (dashboard)", "= 32 (command line)", "sent before", "not authorised")
    wait_for(lambda: all(text in "\n".join(node.events()) for text in wanted))


def test_reading_on_loopback_needs_only_the_right_name(node, fetch):
    assert fetch(node.url, "/api/state", headers={"Host": "localhost:9000"})[0] == 200
    assert fetch(node.url, "/api/state", headers={"Host": "rebound.example"})[0] == 403
    assert not fetch(node.url, "/api/run")[1]["may_command"]
    status, _, headers = fetch(node.url, "/")
    assert status == 200
    assert "script-src 'self';" in headers["Content-Security-Policy"]


def test_only_the_pages_files_are_served(node, fetch):
    for route in ("/server.py", "/..%2Fcli%2F__init__.py", "/absent.js"):
        assert fetch(node.url, route)[0] == 404


@pytest.mark.parametrize(
    "query",
    ["", "stream=oven&start=2&end=1", "stream=oven&start=0&end=x", "stream=x&start=0&end=1"],
)
def test_a_bad_question_is_explained(node, fetch, query):
    assert fetch(node.url, f"/api/history?{query}")[0] == 400


def test_the_token_is_for_the_owner_only(node):
    assert node.link in node.log.read_text()
    assert node.url in (node.run / "daq.log").read_text()
    assert node.token not in (node.run / "daq.log").read_text()
    assert sys.platform == "win32" or node.access.stat().st_mode & 0o077 == 0


def test_idle_connections_make_room_for_a_command(node):
    address = ("127.0.0.1", urlsplit(node.url).port)
    with contextlib.ExitStack() as stack:
        oldest = stack.enter_context(socket.create_connection(address, 10))
        for _ in range(MOST_CONNECTIONS + 5):
            stack.enter_context(socket.create_connection(address, 10))
        node.state()  # by now they have all been accepted
        assert node.command("note", text="still here")[0] == 200
        assert oldest.recv(1) == b""


@pytest.mark.skipif(sys.platform == "darwin", reason="its loopback is only 127.0.0.1")
async def test_on_another_address_reading_needs_the_token(tmp_path, fetch):
    run = new_run(tmp_path / "run").path
    with Dashboard("127.0.0.2", 0) as dashboard:
        showing = asyncio.create_task(dashboard.show(run))
        token = {"Authorization": f"Bearer {dashboard.token}"}

        async def status(*arguments, **options):
            return (await asyncio.to_thread(fetch, dashboard.url, *arguments, **options))[0]

        assert await status("/") == 200
        for route in ("/api/run", "/api/overview", "/api/history", "/%61pi/run"):
            assert await status(route) == 401
        assert await status("/api/overview", headers=token) == 200
        assert await status("/api/command", "{}", token) == 404  # a recorded run takes none
        showing.cancel()
        await asyncio.gather(showing, return_exceptions=True)


def test_a_busy_port_is_an_error_only_if_it_was_asked_for(tmp_path):
    run, port, token = new_run(tmp_path / "run").path, free_port(), "t" * 32
    write_access(access_file(run), f"http://127.0.0.1:{port}", token)
    with Dashboard(run_path=run) as first:
        assert (urlsplit(first.url).port, first.token) == (port, token)
        with pytest.raises(InputError, match="in use"), Dashboard(port=port):
            pass
        with Dashboard(run_path=run) as second:
            assert second.url != first.url and second.token != token
    assert access_file(run).exists()  # it may be that of a run that is still going


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a desktop")
def test_no_browser_is_opened_without_a_desktop(monkeypatch):
    monkeypatch.setattr(browser.shutil, "which", lambda name: name)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    monkeypatch.delenv("DISPLAY", raising=False)
    assert browser.opener() is None
    monkeypatch.setenv("DISPLAY", ":0")
    assert browser.opener() == "xdg-open"
