"""`daq ambient apportion`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli import ambient_output as out
from daq.cli import arguments as arg
from daq.cli import methods
from daq.core.arguments import within
from daq.core.errors import InputError

if TYPE_CHECKING:
    from daq.analysis.apportion.result import Apportioned, ApportionResult, Solution
    from daq.presentation.content import Plate

_MOST_SHOWN = 4
_METHODS = ("least squares", "linear programme")


def apportion(
    data: out.Data = None,
    profiles: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Source profiles. Default: Tokyo's of 1987.")
    ] = None,
    without: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Leave a source or a species out. May be repeated."),
    ] = None,
    uncertainty_percent: Annotated[
        float, typer.Option(help="Of a measured species that states none.")
    ] = 10.0,
    profile_uncertainty_percent: Annotated[
        float, typer.Option(help="Of a profile that states none.")
    ] = 20.0,
    zone: arg.Zone = None,
    date_order: arg.DateOrder = None,
    stamps: arg.Stamps = None,
    decimal: arg.Decimal = None,
    year: arg.Year = None,
    example: methods.Example = False,
    figure: methods.Figure = None,
    as_json: arg.Json = False,
) -> None:
    """The sources' contributions to particle samples, by chemical mass balance."""
    from daq.analysis.apportion.analyze import Request, analyze_apportion
    from daq.analysis.files import ReadOptions

    if not 0 < uncertainty_percent <= 100:
        raise InputError("--uncertainty-percent: it should be above 0, and at most 100.")
    within(profile_uncertainty_percent, "--profile-uncertainty-percent", 0, 100)
    if example:
        (data,) = out.examples(["species.csv"], data)
    if data is None:
        raise out.missing("a run or a table")
    request = Request(profiles, without or (), uncertainty_percent, profile_uncertainty_percent)
    result = analyze_apportion(data, ReadOptions(zone, date_order, stamps, decimal, year), request)
    result.simulated |= example

    def draw() -> "Plate":
        from daq.analysis.apportion.figures import apportion_figure

        return apportion_figure(result)

    out.deliver(result, as_json, lambda: _show(result), figure, draw)


def _show(result: "ApportionResult") -> None:
    count = len(result.results)
    if count <= _MOST_SHOWN:
        for index, sample in enumerate(result.results):
            print(end="\n" * bool(index))
            _show_sample(sample)
    if count > 1:
        means = list(result.means.values())
        rows = [(g, [m.groups_ug_m3[g] for m in means]) for g in means[0].groups_ug_m3]
        rows.append(("secondary", [mean.secondary_ug_m3 for mean in means]))
        rows.append(("unexplained", [mean.unexplained_ug_m3 for mean in means]))
        cells = [(name, *(out.number(v, 3) for v in values)) for name, values in rows]
        out.table(
            "\nMeans in µg/m³"
            if count <= _MOST_SHOWN
            else "Means in µg/m³. --json has each sample.",
            ("source", *(name.replace("_", " ") for name in result.means)),
            [*cells, ("samples", *(f"{mean.samples} of {count}" for mean in means))],
        )


def _column(solution: "Solution") -> dict[str, str]:
    parts = {}
    for group, total in solution.groups.items():
        parts[group] = total
        if total.sources != [group]:
            parts |= {f" - {name}": solution.sources[name] for name in total.sources}
    cells = {}
    for name, each in parts.items():
        error = each.standard_error_ug_m3
        cells[name] = f"{each.ug_m3:z.3g}" + ("" if math.isnan(error) else f" ± {error:.2g}")
    rest = {
        "secondary": solution.secondary_ug_m3,
        "unexplained": solution.unexplained_ug_m3,
        "% of the mass explained": solution.explained_percent,
        "χ² for each degree of freedom": solution.reduced_chi_square,
        "degrees of freedom": solution.freedom,
        "R²": solution.r_squared,
    }
    return cells | {name: out.number(value, 3) for name, value in rest.items()}


def _show_sample(sample: "Apportioned") -> None:
    both = zip(_METHODS, (sample.least_squares, sample.linear_programme), strict=True)
    solved = {method: solution for method, solution in both if solution}
    if not solved:
        return
    columns, first = [_column(each) for each in solved.values()], next(iter(solved.values()))
    mass = "" if math.isnan(sample.mass_ug_m3) else f", of {sample.mass_ug_m3:.4g} measured"
    out.table(
        f"{sample.sample or 'Contributions'}: µg/m³ ± standard error{mass}",
        ("source", *solved),
        [(name, *(column[name] for column in columns)) for name in columns[0]],
    )
    out.table(
        "\nCalculated over measured",
        ("species", "measured µg/m³", *solved, "residual/σ", ""),
        [
            (
                *(name, out.number(each.measured_ug_m3, 3)),
                *(out.number(solution.species[name].ratio, 3) for solution in solved.values()),
                "-" if math.isnan(each.residual) else f"{each.residual:z.1f}",
                "" if each.fitted else "not fitted",
            )
            for name, each in first.species.items()
        ],
    )
