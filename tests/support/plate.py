"""A hot plate with a fan, and a webhook: hand-made, on loopback, with their true state in sight."""

import contextlib
import http.server
import json
import re
import threading
from pathlib import Path

from support.peers import line_server

TABLE = """
[instruments.{name}]
driver = "text"
address = "tcp://127.0.0.1:{port}"
interval = "200ms"
timeout = "500ms"
query = "T?"
pattern = 'T=(?P<t>\\d+)'
example = "T=25"
channels.t = {{ units = "degC" }}
outputs.fan.command = "FAN {{value:.0f}}"
outputs.fan.pattern = "OK"
outputs.fan.read_back = {{ query = "FAN?", pattern = 'FAN (?P<value>\\d+)', example = "FAN 0" }}
outputs.heat.command = "HEAT {{value:.0f}}"
outputs.heat.pattern = "OK"
outputs.heat.read_back = {{ query = "HEAT?", pattern = 'HEAT (?P<value>\\d+)', example = "HEAT 0" }}
settings.fan = {{ minimum = 0, maximum = 9, safe = 0{fan} }}
settings.heat = {{ minimum = 0, maximum = 90, safe = 0{heat} }}
"""


class Plate:
    def __init__(self):
        self.fan = self.heat = 0
        self.sensor, self.silent, self.port = "25", False, None
        self.writes = []

    def answer(self, request, send):
        if self.silent:
            return
        text, reply = request.decode(), "OK"
        if made := re.fullmatch(r"(FAN|HEAT) (\d+)", text):
            setattr(self, made[1].lower(), int(made[2]))
            self.writes.append(text)
        else:
            replies = {"FAN?": f"FAN {self.fan}", "HEAT?": f"HEAT {self.heat}"}
            reply = replies.get(text, f"T={self.sensor}")
        send(f"{reply}\r\n".encode())

    def table(self, name="plate", fan=", initial = 3", heat=", initial = 70"):
        return TABLE.format(name=name, port=self.port, fan=fan, heat=heat)


@contextlib.contextmanager
def hot_plate():
    plate = Plate()
    with line_server(plate.answer, b"\r\n") as plate.port:
        yield plate


@contextlib.contextmanager
def webhook(folder):
    """Yields the messages that it gets. `ALARMS` sends a rig in `folder` to it."""
    got = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            got.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        Path(folder, "notify.txt").write_text(f"json://127.0.0.1:{server.server_address[1]}/")
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield got
        finally:
            server.shutdown()
            thread.join()


ALARMS = '[alarms]\nnotify_file = "notify.txt"\n'
