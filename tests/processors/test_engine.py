import random

import pytest

from daq import Channel, Flag, Identity, Processor, Reading, Stream
from daq.core.reading import Batch, Tick
from daq.processors.context import Context
from daq.processors.engine import Engine
from daq.rig.instruments import describe, parse_instrument
from support.runs import batch

STREAMS = {name: Stream(name, (Channel("x"),)) for name in "ab"}


class Product(Processor):
    """Each reading of the second input times the latest of the first."""

    ordered = True

    def __init__(self, name, *inputs):
        super().__init__(name, Processor.Options(), Context())
        self.inputs = inputs

    def accept(self, stream):
        self.output = Stream(self.name, (Channel("x"),), inputs=self.inputs)

    def process(self, stream, reading):
        if stream == self.inputs[0]:
            self.state["factor"] = reading.values["x"]
        elif "factor" in self.state:
            yield Reading(reading.time, {"x": reading.values["x"] * self.state["factor"]})


def run(items, restart=lambda: False):
    known = {stream.fingerprint(): stream for stream in STREAMS.values()}
    engine, results = None, {}
    for item in items:
        if engine is None or restart():
            processors = [Product("second", "b", "first"), Product("first", "a", "b")]
            engine = Engine(processors, Context(), known.get, engine.save() if engine else b"")
        engine.feed(item)
        for result in engine.take():
            if isinstance(result, Batch):
                results.setdefault(result.stream, []).extend(result.readings())
            else:
                known[result.fingerprint()] = result
    return results


def one(stream, time, x, flags=0):
    return batch(STREAMS[stream], [Reading(time, {"x": x}, {"x": flags})])


@pytest.mark.parametrize("seed", range(10))
def test_results_depend_on_neither_arrival_nor_restarts(seed):
    rng = random.Random(seed)
    a = [
        one("a", 10, 2),
        Tick({"a": 15}),
        one("a", 3, 99, Flag.LATE),
        one("a", 30, 3),
        Tick({"a": 99}),
    ]
    b = [one("b", 5, 1), one("b", 10, 5), Tick({"b": 20}), one("b", 29, 7), one("b", 31, 11)]
    b.append(Tick({"b": 99}))
    sources = [a] * len(a) + [b] * len(b)
    rng.shuffle(sources)
    results = run([source.pop(0) for source in sources], lambda: rng.random() < 0.5)
    rows = {name: [(r.time, r.values["x"]) for r in rs] for name, rs in results.items()}
    assert rows == {
        "first": [(10, 10), (29, 14), (31, 33)],
        "second": [(10, 50), (29, 98), (31, 363)],
    }


def test_a_join_waits_for_its_slowest_input():
    assert run([one("a", 1, 2), one("b", 5, 3), Tick({"a": 5, "b": 9})]) == {}


def test_a_failing_processor_is_reported_once_and_carries_on(monkeypatch):
    def process(self, stream, reading):
        yield Reading(reading.time, {"x": 1 / reading.values["x"]})

    monkeypatch.setattr(Product, "process", process)
    results = run([one("a", 1, 0), one("a", 2, 0), one("a", 3, 4), Tick({"a": 9, "b": 9})])
    assert [r.values["x"] for r in results["first"]] == [0.25]
    (error,) = results["events"]
    assert (error.values["kind"], error.values["source"]) == ("processor_error", "first")


def test_a_join_on_default_processors_gets_their_first_results_in_the_same_step():
    table = {"driver": "smps", "dma": "3081", "sheath_flow_l_min": 3.0, "aerosol_flow_l_min": 0.3}
    table |= {"cpc": {"driver": "tsi-3022", "address": "COM1"}}
    table |= {"classifier": {"driver": "tsi-3080", "address": "COM2"}}
    smps = parse_instrument("smps", table, "smps")
    raw = describe(smps, smps.unconnected(), Identity(""))

    class Count(Product):
        def process(self, stream, reading):
            yield Reading(reading.time, {"x": 1})

    engine = Engine([Count("count", "smps_concentration")], Context(), lambda _: raw, b"")
    engine.feed(batch(raw, [Reading(1, {})]))
    engine.feed(Tick({"smps_raw": 2}))
    streams = [result.stream for result in engine.take() if isinstance(result, Batch)]
    assert streams == ["smps", "smps_concentration", "count"]
