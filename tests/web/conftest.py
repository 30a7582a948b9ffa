import contextlib
import http.client
import json
import time
import uuid
from urllib.parse import urlsplit

import pytest

from support.commands import free_port, wait_for
from support.quick import started

RIG = """
name = "warm"
timezone = "Asia/Tokyo"

[instruments.oven]
driver = "espec"
address = "COM5"
interval = "200ms"
humidity = false
monitor_pause = "10ms"
setting_pause = "10ms"
settings.temperature_c = { minimum = 10, maximum = 60, safe = 20 }
settings.running = { safe = false }

[instruments.cpc]
driver = "tsi-377x"
address = "COM3"
interval = "200ms"

[interlocks.too_warm]
channel = "oven.temperature_set_point"
above = 50

[[procedure]]
set = { oven.temperature_c = 25, oven.running = true }

[[procedure]]
ask = "Is the <b>lid</b> closed?"

[[procedure]]
wait = "1h"
"""


class Node:
    """A real `daq run` on simulated instruments, in real time."""

    def __init__(self, folder, stack):
        self.run, self.log, self._rig = folder / "run", folder / "log", folder / "rig.toml"
        self.access = self.run / "state" / "dashboard.json"
        self._stack = stack
        self._rig.write_text(RIG)
        self.start("--port", free_port())

    def start(self, *options):
        self.log.write_text("")
        arguments = ("run", self._rig, "--simulate", "--speed", "1", "--out", self.run, *options)
        self.process = self._stack.enter_context(started(*arguments, log=self.log))
        wait_for(lambda: "#token=" in self.log.read_text() or self.process.poll() is not None)
        assert self.process.poll() is None, self.log.read_text()
        access = json.loads(self.access.read_text())
        self.url, self.token = access["url"], access["token"]
        self.link = f"{self.url}/#token={self.token}"

    def state(self):
        return request(self.url, "/api/state")[1]

    def held(self, name="oven.temperature_c"):
        return next(one["value"] for one in self.state()["settings"] if one["name"] == name)

    def events(self):
        return [event["text"] for event in request(self.url, "/api/overview")[1]["events"]]

    def command(self, action, headers=(), **fields):
        body = {"id": uuid.uuid4().hex, "expires": time.time() + 30, "action": action, **fields}
        headers = {"Authorization": f"Bearer {self.token}", **dict(headers)}
        return request(self.url, "/api/command", json.dumps(body), headers)[:2]


def request(url, route, body=None, headers=()):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=30)
    with contextlib.closing(connection):
        connection.request("GET" if body is None else "POST", route, body, dict(headers))
        response = connection.getresponse()
        content = response.read()
    is_json = response.headers.get_content_type() == "application/json"
    return response.status, json.loads(content) if is_json else content, response.headers


@pytest.fixture(scope="session")
def fetch():
    return request


@pytest.fixture(scope="module")
def node(tmp_path_factory):
    with contextlib.ExitStack() as stack:
        node = Node(tmp_path_factory.mktemp("node"), stack)
        wait_for(lambda: node.state()["procedure"]["prompt"])
        yield node
