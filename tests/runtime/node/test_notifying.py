"""Notifications and the heartbeat, against a web server on loopback."""

import asyncio
import contextlib
import logging
import sys

import pytest
from aiohttp import web

from daq.control.alarms import AlarmOptions
from daq.core.errors import InputError
from daq.runtime.node import notifications
from daq.runtime.node.notifications import Notifier

pytest.importorskip("apprise")
pytestmark = pytest.mark.usefixtures("no_leaked_tasks")


class Server:
    """Paths with "bad" in them fail while `failing`. All wait for `open`."""

    def __init__(self):
        self.got, self.failures, self.failing, self.asked = [], 0, True, 0
        self.open = asyncio.Event()
        self.open.set()

    async def handle(self, request):
        self.asked += 1
        body = await request.json() if request.can_read_body else None
        await self.open.wait()
        if "bad" in request.path and self.failing:
            self.failures += 1
            return web.Response(status=500)
        self.got.append((request.path, body))
        return web.Response()

    def texts(self, path):
        return [body["message"] for where, body in self.got if where == path]


@pytest.fixture
async def server(monkeypatch, caplog):
    monkeypatch.setattr(notifications, "FIRST_BACK_OFF", 0.01)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    caplog.set_level(logging.DEBUG)
    server = Server()
    runner = web.ServerRunner(web.Server(server.handle, access_log=None))
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    server.at = f"127.0.0.1:{runner.addresses[0][1]}"
    yield server
    server.open.set()
    await runner.cleanup()
    assert not [r for r in caplog.get_records("call") if "SECRET" in r.getMessage()]


@pytest.fixture
def notifier_for(tmp_path):
    def make(*urls):
        (tmp_path / "urls").write_text("\n".join(("# a comment", *urls)))
        return Notifier(AlarmOptions(notify_file="urls"), "roadside", tmp_path)

    return make


@contextlib.asynccontextmanager
async def running(notifier):
    task = asyncio.create_task(notifier.run())
    try:
        yield notifier
    finally:
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task
        await notifier.flush()


async def until(condition):
    async with asyncio.timeout(10):
        while not condition():
            await asyncio.sleep(0.005)


async def test_a_failing_target_is_retried_and_neither_holds_up_nor_doubles_another(
    server, notifier_for
):
    urls = (f"json://{server.at}/bad/SECRET", f"json://{server.at}/good")
    async with running(notifier_for(*urls)) as notifier:
        notifier.send("ALARM", "<b>1 & 2</b> µg")
        notifier.send("All clear", "over")
        await until(lambda: server.failures >= 2 and len(server.got) == 2)
        assert server.got[0][1]["title"] == "roadside: ALARM"
        assert "URL 1" in notifier.problem and "SECRET" not in notifier.problem
        server.failing = False
        await until(lambda: len(server.got) == 4 and notifier.problem is None)
    assert server.texts("/good") == server.texts("/bad/SECRET") == ["<b>1 & 2</b> µg", "over"]


async def test_the_queue_keeps_the_newest_and_flush_sends_it(server, notifier_for, monkeypatch):
    monkeypatch.setattr(notifications, "MOST_WAITING", 2)
    notifier = notifier_for(f"json://{server.at}/a")
    for text in "12345":
        notifier.send("title", text)
    await notifier.flush()
    first, last = server.texts("/a")
    assert first.startswith("4\n(3 earlier messages") and last == "5"


async def test_a_message_under_way_at_the_end_is_sent_once(server, notifier_for):
    server.open.clear()
    async with running(notifier_for(f"json://{server.at}/a")) as notifier:
        notifier.send("title", "text")
        await until(lambda: server.asked)
        asyncio.get_running_loop().call_later(0.02, server.open.set)
    assert server.texts("/a") == ["text"]


async def test_flush_gives_up_on_a_target_that_hangs(server, notifier_for, monkeypatch, caplog):
    monkeypatch.setattr(notifications, "FLUSH_PATIENCE", 0.1)
    server.open.clear()
    notifier = notifier_for(f"json://{server.at}/SECRET")
    notifier.send("title", "text")
    await notifier.flush()
    assert "could not be sent: 1" in caplog.text


async def test_the_heartbeat_needs_no_apprise(server, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "apprise", None)
    monkeypatch.setenv("BEAT", f"http://{server.at}/bad/SECRET")
    options = AlarmOptions(heartbeat_env="BEAT", heartbeat_interval="20ms")
    async with running(Notifier(options, "roadside", tmp_path)) as notifier:
        notifier.send("to", "nobody")
        await until(lambda: notifier.problem)
        assert notifier.problem == "Heartbeats are failing: the monitor answers with HTTP 500."
        server.failing = False
        await until(lambda: len(server.got) >= 3 and notifier.problem is None)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("notify_env", None, "alarms.notify_env: URLS is not set"),
        ("notify_file", None, "alarms.notify_file: .*URLS does not exist"),
        ("notify_env", " ", "holds no URL"),
        ("notify_env", "json://127.0.0.1 nonsense://SECRET", "URL 2 is not one that apprise"),
        ("heartbeat_env", "file:///SECRET", "one http"),
        ("heartbeat_env", "http://127.0.0.1:SECRET/", "one http"),
    ],
)
async def test_mistakes_do_not_show_the_secret(key, value, message, monkeypatch, tmp_path, caplog):
    if value is not None:
        monkeypatch.setenv("URLS", value)
    with pytest.raises(InputError, match=message) as caught:
        Notifier(AlarmOptions(**{key: "URLS"}), "roadside", tmp_path)
    assert "SECRET" not in f"{caught.value}{caplog.text}"


async def test_without_apprise(monkeypatch, notifier_for):
    monkeypatch.setitem(sys.modules, "apprise", None)
    with pytest.raises(InputError, match="pip install apprise"):
        notifier_for("json://127.0.0.1")
