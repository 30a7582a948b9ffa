"""Several nodes in this process, on the Mosquitto configuration that the project ships."""

import asyncio
import contextlib
import dataclasses
import json
import sys
import time
import tomllib
import uuid
from types import SimpleNamespace

import pytest

from daq import RealClock, open_run
from daq.bus import mqtt, sender
from daq.bus.client import stay_connected
from daq.bus.feed import Feed
from daq.bus.messages import LARGEST_PAYLOAD, Status, Topics, seal, seal_status
from daq.bus.outbox import Outbox
from daq.cli import main
from daq.core.errors import InputError
from daq.core.reading import Batch
from daq.core.stream import Channel, Stream
from daq.runtime.live import Plan
from daq.runtime.node.state import Command
from daq.runtime.recording import pipeline
from daq.web.server import Dashboard
from daq_simulators.bench import Bench
from support.heated import ON, rig_text, true_state
from support.mosquitto import ShippedMosquitto, make_certificates
from support.network import NODES, Relay, listening, outage, running, until, write_rig

pytestmark = pytest.mark.usefixtures("no_leaked_tasks")


@pytest.fixture
def broker(tmp_path):
    broker = ShippedMosquitto(tmp_path / "shipped")
    broker.start()
    yield broker
    broker.kill()


def spread(text, **nodes):
    for instrument, node in nodes.items():
        table = f"[instruments.{instrument}]\n"
        text = text.replace(table, f'{table}node = "{node}"\n')
    return text


@contextlib.asynccontextmanager
async def devices(more="", **nodes):
    """Simulators that the nodes take for real instruments, and the text of their rig."""
    async with Bench(RealClock()) as bench:
        addresses = {}
        for name, table in tomllib.loads(rig_text())["instruments"].items():
            addresses[name] = f"tcp://127.0.0.1:{await bench.serve(name, table)}"
        yield bench, spread(rig_text(more, "500ms", **addresses), **nodes)


def command(value, life=100):
    fields = {"action": "set", "name": "heater.temperature_c", "value": value}
    return json.dumps({"id": uuid.uuid4().hex, "expires": time.time() + life, **fields})


@pytest.fixture
def daq(monkeypatch, capsys):
    """Runs the command on a thread, beside the nodes. Returns what it printed."""
    monkeypatch.setattr("daq.cli.console.start_logging", lambda: None)
    monkeypatch.setattr("signal.signal", lambda *_: None)  # only the main thread may call it

    def run(arguments, code):
        monkeypatch.setattr(sys, "argv", ["daq", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        assert ended.value.code == code, printed
        assert code != 2 or len(printed.err.splitlines()) == 1
        return printed.out + printed.err

    return lambda *arguments, code=0: asyncio.to_thread(run, arguments, code)


async def test_nothing_is_lost_through_a_late_recorder_a_broker_restart_and_a_partition(
    tmp_path, broker, caplog
):
    figures = await outage(tmp_path, broker, 1, 3000, "2min", float("inf"))
    assert (figures["lost"], figures["doubled_or_changed"]) == (0, 0)
    assert figures["committed_before_the_recorder_started"] >= 3
    assert figures["backlog_readings"] >= 30
    streams = (*NODES, "far_mean")
    wanted = {f"{stream}/{leaf}" for stream in streams for leaf in ("meta", "status")}
    assert set(figures["retained"]) == wanted | {"events/meta"}
    assert not [record for record in caplog.records if record.name == "asyncio"]


INTERLOCK = '[interlocks.wall]\nchannel = "air.wall"\nstale_after = "3s"\noutputs = ["relays"]\n'


async def test_commands_clocks_and_interlocks_between_live_nodes(
    tmp_path, broker, daq, monkeypatch
):
    # The recorder has a process of its own, so to it every node here is 40 s ahead.
    ahead = SimpleNamespace(time=lambda: time.time() + 40, monotonic=time.monotonic)
    monkeypatch.setattr(sender, "time", ahead)
    monkeypatch.setattr(sender, "_HELLO_INTERVAL", 0.5)
    monkeypatch.setattr(pipeline, "_PATIENCE_AT_END", 0.5)
    async with contextlib.AsyncExitStack() as stack:
        enter = stack.enter_async_context
        bench, text = await enter(devices(INTERLOCK, heater="oven", relays="oven", air="probe"))
        heater, run = bench.devices["heater"], tmp_path / "main"
        rig = write_rig(tmp_path / "rig.toml", text, broker.access())
        dashboard = stack.enter_context(Dashboard(run_path=run))
        home = await enter(running(rig, Plan(run), dashboard.serve))
        topics = Topics("rig", home.info.id)
        node, viewer = [await enter(broker.access(user).client()) for user in ("node", "viewer")]
        outcomes = await enter(listening(broker.access("viewer"), topics.outcomes("+")))
        await node.publish(topics.commands("oven"), command(11), qos=1, retain=True)
        oven = await enter(running(rig, Plan(tmp_path / "oven", node="oven")))

        async def obeyed(action, **fields):
            asked = Command(uuid.uuid4().hex, time.time() + 60, action, **fields)
            return (await oven.execute(asked, "test")).ok

        async with running(rig, Plan(tmp_path / "sim", simulate=True, node="probe")) as simulated:
            await until(lambda: oven.state().refused == 1)  # the retained command
            await until(lambda: home.state().nodes[0].clock_offset_s)
            await daq("set", run, "heater.temperature_c", 33)
            assert heater.set_point == 33

            await viewer.publish(topics.commands("oven"), command(22), qos=1)
            for payload in (command(55, life=-1), once := command(44), once, command(99)):
                await node.publish(topics.commands("oven"), payload)
            await until(lambda: len(outcomes) >= 5)
            assert [body["ok"] for *_, body in outcomes] == [True, False, True, False, False]
            assert heater.set_point == 44

            shown = await daq("status", run, code=1)
            assert "node oven: clock +" in shown and "s from the recorder's" in shown
            assert home.state().nodes[0].clock_offset_s == pytest.approx(40, abs=0.6)

            unheard = "No simulated run of 'rig' has been announced"
            await until(lambda: unheard in " ".join(simulated.state().alarms))
            await until(lambda: oven.state().interlocks[0].tripped)
            assert not await obeyed("clear")
            assert "air" not in open_run(run)

        relay = await enter(Relay(broker.port))
        behind = write_rig(tmp_path / "behind.toml", text, broker.access(port=relay.port))
        await enter(running(behind, Plan(tmp_path / "probe", node="probe")))
        async with asyncio.timeout(60):  # clearing needs a reading from the other node
            while not (
                await obeyed("clear") and await obeyed("set", name="relays.atomiser", value=1)
            ):
                await asyncio.sleep(0.2)
        assert true_state(bench)[1] == 1
        relay.cut()
        await until(lambda: true_state(bench)[1] == 0)
        assert "air.wall gave no reading for 3s" in oven.state().interlocks[0].tripped
        await until(lambda: len(settings_made(run)) >= 2, pause=0.3)
    assert settings_made(run) == [33, 44]


def settings_made(run):
    events = open_run(run)["events"]
    details = map(json.loads, events.details.values[events.kind.values == "command"])
    return [one["value"] for one in details if one["ok"] and one["origin"] == "broker"]


def for_the_recorder():
    stream = Stream("extra", (Channel("x"),))

    def batch(value, outbox, n):
        columns = ([0], {"x": [value]}, {"x": [0]})
        return seal(Batch("extra", stream.fingerprint(), 0, *columns), outbox, n).payload

    meta = seal(stream, "aa", 1).payload
    yield "extra/meta", meta.replace(b'"extra"', b'"../../outside"')
    yield "extra/meta", meta.replace(b'"extra"', b'"a/#"')
    yield "extra/meta", meta.replace(b'"x"', b'"../x"')
    yield "extra/meta", meta.replace(b'"aa"', b'"a/+"')
    yield "extra/meta", meta.ljust(LARGEST_PAYLOAD + 1)
    yield "extra/data", b"\xff\xfe"
    yield "extra/data", b'{"v":1}'
    yield "extra/data", b'{"v":1,"more":' + b"[" * 100_000
    yield "_node/tick", b'{"v":1,"outbox":"bb","n":1,"tick":{"until":{"air":%d}}}' % 10**30
    yield "extra/data", batch(1.0, "cc", 1).replace(stream.fingerprint().encode(), b"unknown")
    yield "extra/meta", meta  # the only good one
    yield "extra/data", batch("text", "dd", 1)
    yield "extra/data", batch(10**30, "ee", 1)


async def test_bad_messages_are_counted_and_the_recording_goes_on(tmp_path, broker, monkeypatch):
    monkeypatch.setattr(sender, "_HELLO_INTERVAL", 0.5)
    run, nested = tmp_path / "run", b'{"v":1,"more":' + b"[" * 40_000
    async with devices(air="probe") as (_, text), broker.access().client() as client:
        rig = write_rig(tmp_path / "rig.toml", text, broker.access())
        await client.publish("daq/rig/_run/live", nested, qos=1, retain=True)
        probe = Plan(tmp_path / "probe", node="probe")
        async with running(rig, Plan(run)) as home, running(rig, probe):
            await until(lambda: home.state().nodes[0].clock_offset_s is not None)
            bad = [
                *for_the_recorder(),
                ("x/status", b'{"v":1,"stream":"../x","state":"ok"}'),
                ("x/status", b'{"v":1,"stream":"x","state":"ok","values":{"no_units":1}}'),
                ("_command/main", command(1).ljust(60_000)),
                ("_command/main", b'{"id":"a/b/c/#/d","expires":1,"action":"stop"}'),
                ("_node/hello", nested),  # the recorder and the node each refuse it
            ]
            for topic, payload in bad:
                await client.publish(f"daq/rig/{home.info.id}/{topic}", payload, qos=1)
            await until(lambda: home.state().refused >= len(bad))
            assert home.state().refused == len(bad)
            before = len(open_run(run)["air"].time)
            await until(lambda: len(open_run(run)["air"].time) > before, pause=0.3)
    recorded = open_run(run / "data-0001.h5")
    assert set(recorded) == {"air", "heater", "relays", "events"}
    assert "restart" not in recorded["events"].kind.values
    assert recorded["air"].seq.values.tolist() == list(range(len(recorded["air"].time)))


async def test_an_old_status_does_not_pass_for_a_reading(tmp_path, broker):
    feed = Feed(Outbox(tmp_path / "outbox"), RealClock())
    topics, taken = Topics("rig", "1"), []
    async with Relay(broker.port) as relay, broker.access().client() as client:
        listener = sender.Sender(feed, broker.access(port=relay.port), "oven")
        listener.on_status = lambda status: taken.append(status.time)

        async def tell(time, state="ok"):
            payload = seal_status(Status(1, "air", state, time=time)).payload
            await client.publish(topics.of("air", "status"), payload, qos=1, retain=True)
            relay.mend()
            await until(lambda: "air" in listener.heard and listener.heard["air"].time == time)

        task = asyncio.create_task(listener.run(topics))
        await tell(1)
        await tell(2)
        relay.cut()
        await until(lambda: listener.no_broker)
        await tell(3)  # it is heard only as a retained one
        await tell(4, "down")
        await tell(5)  # so the subscription has come back too
        task.cancel()
        await asyncio.wait([task])
    await feed.close()
    assert taken == [2, 5]


async def test_only_so_much_of_a_backlog_goes_ahead_of_the_latest_values(
    tmp_path, broker, monkeypatch
):
    monkeypatch.setattr(sender, "_PATIENCE", 0.1)
    feed = Feed(Outbox(tmp_path / "outbox"), RealClock())
    for _ in range(20):
        feed.event("note", "test", "x" * 10_000)
        await feed.commit(tick=False)
    node = sender.Sender(feed, broker.access(), "far")
    node.window_bytes = 25_000
    async with listening(broker.access("viewer"), "daq/rig/1/events/data") as heard:
        task = asyncio.create_task(node.run(Topics("rig", "1")))
        await until(lambda: len(heard) >= 6)
        task.cancel()
        await asyncio.wait([task])
    await feed.close()
    assert [body["n"] for *_, body in heard[:6]] == [2, 3, 4] * 2  # nothing is acknowledged


@pytest.mark.parametrize("tls", [True, False])
async def test_a_connection_that_times_out_is_closed_and_tried_again(
    broker, mosquitto, monkeypatch, tls
):
    target = broker.access()
    if not tls:
        login = {"username": mosquitto.username, "password": mosquitto.password}
        target = dataclasses.replace(target, port=mosquitto.port, tls=False, **login)
    reports, heard = [], []

    async def work(client):
        await client.publish("daq/echo", b"back")
        await asyncio.Event().wait()

    async with Relay(target.port) as relay:
        relay.swallows, access = True, dataclasses.replace(target, port=relay.port)
        with monkeypatch.context() as impatient:
            impatient.setattr(mqtt, "TIMEOUT", 0.2)
            task = asyncio.create_task(
                stay_connected(
                    access, ["daq/echo"], lambda *m: heard.append(m), work, reports.append
                )
            )
            await until(lambda: reports and relay.accepted)
        relay.mend()
        await until(lambda: heard)
        await until(lambda: len(relay.connections) == 1, 10)
        task.cancel()
        await asyncio.wait([task])
    assert "does not answer" in reports[0] and "timed out" in reports[0]


@pytest.mark.parametrize("advice", ["user name and password", "broker.ca_file"])
async def test_wrong_credentials_stop_a_new_run_and_alarm_a_resumed_one(
    tmp_path, broker, daq, monkeypatch, advice
):
    monkeypatch.setattr(pipeline, "_PATIENCE_AT_END", 0.1)
    monkeypatch.setattr(sender, "_PATIENCE", 0.1)
    wrong = (
        {"password": "guess"} if "password" in advice else {"ca_file": make_certificates(tmp_path)}
    )
    access, text = dataclasses.replace(broker.access(), **wrong), spread(rig_text(), air="probe")
    rig, plan = write_rig(tmp_path / "rig.toml", text, access), Plan(tmp_path / "run", None, True)
    plan = dataclasses.replace(plan, node="probe")
    arguments = ("run", rig.source, "--simulate", "--node", "probe", "--out", plan.out)
    assert advice in await daq(*arguments, code=2)
    assert not plan.out.exists()
    async with running(write_rig(tmp_path / "right.toml", text, broker.access()), plan):
        pass
    async with running(rig, plan) as probe:
        await until(lambda: any(advice in alarm for alarm in probe.state().alarms))


async def test_the_broker_admits_nobody_without_a_password(broker):
    with pytest.raises(InputError, match="refuses us"):
        await dataclasses.replace(broker.access(), username=None, password=None).check()


BROKER = '[broker]\nurl = "mqtt://127.0.0.1:1"\n'


@pytest.mark.parametrize(
    ("more", "arguments", "message"),
    [
        ("", ["check"], "the nodes main, oven need a [broker]"),
        (BROKER + ON, ["check"], "procedure: it acts on instruments of both main and oven"),
        (
            BROKER + '[interlocks.hot]\nchannel = "air.wall"\nstale_after = "11s"\n',
            ["check"],
            "stale_after: air can take 12 s",
        ),
        (BROKER, ["run", "--simulate", "--node", "ovn"], "no node 'ovn'. Did you mean 'oven'?"),
    ],
)
async def test_rigs_that_cannot_work_are_refused(
    tmp_path, daq, monkeypatch, more, arguments, message
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rig.toml").write_text(spread(rig_text(more), heater="oven"))
    assert message in await daq(*arguments, "rig.toml", code=2)
