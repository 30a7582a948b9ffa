"""`daq analyze exposure`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli import analysing, methods
from daq.cli import arguments as arg
from daq.core.arguments import within
from daq.core.errors import InputError

if TYPE_CHECKING:
    from daq.analysis.results import Provenance
    from daq.processors.context import Context

Inputs = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="[SCENARIOS.toml] [RUN|FILE]",
        help="The scenarios, a measured size distribution, or both.",
    ),
]


def exposure(
    inputs: Inputs = None,
    gas_ug_m3: Annotated[
        float | None, typer.Option(help="DEHP in the gas, if there is no file of scenarios.")
    ] = None,
    start: analysing.From = None,
    end: analysing.To = None,
    stream: analysing.StreamName = None,
    point: analysing.Point = None,
    config: analysing.OtherConfig = None,
    tz: arg.Zone = None,
    date_order: arg.DateOrder = None,
    stamps: arg.Stamps = None,
    decimal: arg.Decimal = None,
    year: arg.Year = None,
    example: methods.Example = False,
    figure: methods.Figure = None,
    as_json: arg.Json = False,
) -> None:
    """Doses of a semi-volatile compound, from measured particles or a modelled house."""
    from daq.analysis.exposure.analyze import analyze_exposure
    from daq.analysis.exposure.measured import from_run
    from daq.analysis.exposure.plan import parse_plan
    from daq.analysis.exposure.tables import show
    from daq.analysis.files import ReadOptions, is_run, read_toml
    from daq.analysis.results import Provenance
    from daq.cli import console
    from daq.processors.context import Context
    from daq.rig.config import load_rig

    scenarios, data = _sort_inputs(inputs or [], example, gas_ug_m3)
    options = ReadOptions(tz, date_order, stamps, decimal, year)
    of_run = data is not None and is_run(data)
    _refuse_unless(of_run, "a run", {"--from": start, "--to": end, "--point": point})
    of_file = data is not None and not of_run
    given = dict.fromkeys(options.only_for_files(), "given")
    _refuse_unless(of_file, "a file of scans", {"--tz": tz, **given})
    _refuse_unless(data is not None, "a run or a file of scans", {"--stream": stream})
    table = {"gas_ug_m3": gas_ug_m3} if scenarios is None else read_toml(scenarios)

    source = analysing.open_source(data, config) if data and of_run else None
    context = source.context if source else load_rig(config).context if config else Context()
    try:
        plan = parse_plan(table, context, measured=data is not None)
    except InputError as error:
        raise InputError(console.plain(f"{scenarios or config or data}: {error}")) from None
    measured = None
    if source is not None:
        period = analysing.period_of(source, start, end)
        measured = from_run(source, period, stream, point)
    elif data is not None:
        from daq.analysis.exposure.file import from_file

        measured = from_file(data, options, stream, context)
    provenance = Provenance.of(source) if source else _without_run(context, of_file)
    named = {"scenarios": scenarios and scenarios.name, "data": data and data.name, "point": point}
    result = analyze_exposure(plan, measured, provenance, named)

    if figure is not None:
        from daq.analysis.exposure.figures import exposure_figure

        methods.write_figure(figure, exposure_figure(result).svg)
    if source is not None:
        analysing.deliver(source, "exposure", result, as_json, lambda: show(result))
    elif as_json:
        console.print_json(console.as_plain_data(result))
    else:
        show(result)
        for warning in result.warnings:
            print(console.plain(f"warning: {warning}"))


def _sort_inputs(
    inputs: list[Path], example: bool, gas_ug_m3: float | None
) -> tuple[Path | None, Path | None]:
    """The file of scenarios, and the measurement."""
    scenarios = [path for path in inputs if path.suffix.lower() == ".toml"]
    data = [path for path in inputs if path not in scenarios]
    if example and (inputs or gas_ug_m3 is not None):
        raise InputError("--example brings its own input. Give no other.")
    if example:
        return methods.example_input("exposure.toml"), None
    if len(scenarios) > 1 or len(data) > 1:
        raise InputError(
            "give at most one .toml file of scenarios, and one run or file of scans. "
            "daq import joins several files into a run."
        )
    if bool(scenarios) == (gas_ug_m3 is not None):
        raise InputError(
            "give the gas concentration in either a file of scenarios, whose name ends in .toml, "
            "or --gas-ug-m3. --example writes such a file."
        )
    within(gas_ug_m3, "--gas-ug-m3", 0, 1e6)
    if data and not data[0].exists():
        raise InputError(f"{data[0]} does not exist.")
    return next(iter(scenarios), None), next(iter(data), None)


def _refuse_unless(applies: bool, what: str, options: dict[str, str | None]) -> None:
    for option, value in options.items():
        if value is not None and not applies:
            raise InputError(f"{option} is only for {what}.")


def _without_run(context: "Context", from_file: bool) -> "Provenance":
    from daq.analysis.results import Provenance
    from daq.core.clock import RealClock
    from daq.core.times import SECOND, iso
    from daq.core.version import __version__

    origin, now = "file" if from_file else "model", iso(RealClock().now() // SECOND * SECOND)
    known = context.model_dump(exclude_defaults=True)
    return Provenance("", origin, now, f"chamber-daq {__version__}", known)
