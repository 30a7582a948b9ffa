"""Commands for setting up a rig: init, check, drivers, probe and simulate."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli import arguments as arg
from daq.core.arguments import new_file
from daq.core.errors import InputError


def init(
    example: Annotated[
        str, typer.Argument(help="The example: logging, ageing, manikin or roadside.")
    ] = "logging",
    out: Annotated[
        Path | None, typer.Option(metavar="CONFIG", help="The file to write. Default: rig.toml.")
    ] = None,
) -> None:
    """Write an example of a rig's file, with comments.

    Example:
        daq init ageing --out rig.toml
    """
    from daq.rig.examples import example_rig

    text, path = example_rig(example).text, out or Path("rig.toml")
    with new_file(path, "--out") as file:
        file.write(text)
    print(f"Wrote {path}. Try it with: daq run {path} --simulate")


def check(config: arg.Config, as_json: arg.Json = False) -> None:
    """Check a rig's file, and show how long its procedure takes.

    No instrument is opened.

    Example:
        daq check rig.toml
    """
    from daq.cli import console
    from daq.core.times import format_duration
    from daq.rig.checks import check_rig
    from daq.rig.config import load_rig

    rig = load_rig(config)
    checked, interlocks = check_rig(rig), rig.file.interlocks
    warnings = list(checked.warnings())
    if as_json:
        instruments = [
            {
                "name": instrument.name,
                "driver": instrument.driver_name,
                "address": instrument.where,
                "interval_s": instrument.interval,
                "channels": [channel.name for channel in instrument.unconnected().channels],
            }
            for instrument in checked.instruments
        ]
        timeline = [
            {
                "step": str(step),
                "earliest_end_s": least,
                "latest_end_s": most,
            }
            for least, most, step in checked.timeline()
        ]
        processors = [{"name": p.name, "inputs": list(p.inputs)} for p in rig.processors()]
        parts = {"instruments": instruments, "processors": processors, "interlocks": [*interlocks]}
        console.print_json(
            {"name": rig.file.name, **parts, "procedure": timeline, "warnings": warnings}
        )
        return
    console.print_table(
        ("instrument", "driver", "address", "interval"),
        [
            (i.name, i.driver_name, i.where, format_duration(i.interval))
            for i in checked.instruments
        ],
    )
    for processor in rig.processors():
        print(f"{processor.name} is computed from {', '.join(processor.inputs)}")
    for name, options in interlocks.items():
        guarded = ", ".join(checked.outputs_of(options)) or "nothing"
        print(f"the interlock {name} makes {guarded} safe if {options.describe()}")
    for instrument in checked.instruments:
        for name, limits in instrument.limits.items():
            safe = "left as it is" if limits.safe == "leave" else f"{limits.safe:g}"
            delay = f", after {format_duration(limits.safe_delay)}" if limits.safe_delay else ""
            print(f"the safe state of {instrument.name}.{name} is {safe}{delay}")
    rows = [
        (
            number,
            format_duration(least),
            format_duration(most),
            step,
        )
        for number, (least, most, step) in enumerate(checked.timeline(), 1)
    ]
    if rows:
        console.print_table(("step", "done at the earliest", "at the latest", ""), rows)
        print("The time that an operator takes to answer comes on top.")
    for warning in warnings:
        print(f"Warning: {warning}")
    print(f"{config} is valid.")


def drivers(as_json: arg.Json = False) -> None:
    """List the installed drivers.

    Example:
        daq drivers
    """
    import inspect

    from daq.cli import console
    from daq.core import plugins

    found = []
    for name in plugins.names("drivers"):
        try:
            driver = plugins.load("drivers", name)
            about, keys = (
                inspect.getdoc(driver) or "",
                [*driver.parts, *driver.Options.model_fields],
            )
        except InputError as error:
            about, keys = str(error), []
        simulated = name in plugins.names("simulators")
        found.append((name, about.partition("\n")[0], simulated, keys))
    if as_json:
        fields = ("name", "description", "simulator", "keys")
        console.print_json([dict(zip(fields, row, strict=True)) for row in found])
    else:
        rows = [(name, about, ", ".join(keys)) for name, about, _, keys in found]
        console.print_table(("driver", "instrument", "own keys"), rows)


def probe(
    driver: Annotated[str, typer.Argument(help="A name from daq drivers.")],
    address: Annotated[
        str, typer.Argument(help="Such as COM3, /dev/ttyUSB0, tcp://host:port or a VISA name.")
    ],
    option: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE",
            help="A key as in the rig's file, such as baud=19200. May be repeated.",
        ),
    ] = None,
    setup: Annotated[
        bool, typer.Option("--setup", help="Set it up as a run would. This can change settings.")
    ] = False,
    trace: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the bytes that were sent and received."),
    ] = None,
    as_json: arg.Json = False,
) -> None:
    """Read one instrument once, to test its connection.

    It changes no setting, unless you give --setup. If it fails, it says what to check.

    Example:
        daq probe tsi-3022 COM3
    """
    import contextlib

    from daq.cli import console
    from daq.core import tasks
    from daq.runtime.polling import probe as probing

    record = probing.plan_probe(driver, address, option or [], setup)
    with contextlib.nullcontext() if trace is None else new_file(trace, "--trace") as file:
        tasks.run(probing.probe(record))
        if file is not None:
            file.write(record.encode().decode())
    if record.result is None:
        raise InputError(record.error)
    if as_json:
        console.print_json(record.result)
        return
    for key, value in {**record.result["identity"], **record.result["attributes"]}.items():
        if value != "":
            print(console.plain(f"{key.replace('_', ' ')}: {value}"))
    channels = record.result["channels"]
    rows = [
        (name, console.quantity(c["value"], c["units"]), ", ".join(c["flags"]) or "ok")
        for name, c in channels.items()
    ]
    if rows:
        console.print_table(("channel", "reading", "health"), rows)
    else:
        print("It answers, but is not measuring. --setup starts it, as a run would.")


def simulate(
    driver: Annotated[str, typer.Argument(help="A name from daq drivers.")],
    port: Annotated[
        int,
        typer.Option(min=0, max=65535, metavar="N", help="The TCP port. Default: any free one."),
    ] = 0,
) -> None:
    """Simulate one instrument, for any program on this computer.

    Example:
        daq simulate tsi-3022
    """
    import asyncio

    from daq.core import plugins
    from daq.core.clock import RealClock
    from daq.rig.simulators import bench_class
    from daq.runtime.host import signals

    async def serve(stop: asyncio.Event) -> None:
        laboratory = bench_class()
        async with laboratory(RealClock()) as bench:
            table = {"driver": driver}
            try:
                if (
                    driver in plugins.names("drivers")
                    and plugins.load("drivers", driver).reads_files
                ):
                    address = bench.write_files("device", table)
                else:
                    address = f"tcp://127.0.0.1:{await bench.serve('device', table, port)}"
            except OSError:
                raise InputError(f"--port: {port} is in use, or is not allowed.") from None
            print(f"Simulating {driver} at {address} (Ctrl-C stops)", flush=True)
            await stop.wait()

    signals.run_until_stopped(serve)
