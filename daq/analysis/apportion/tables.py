"""The tables of a source apportionment: the contributions, and how well they fit the species."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import tzinfo

from daq.analysis.apportion.result import ApportionResult, Solution
from daq.presentation.content import Block, Cell, Section, Table

_MOST_PRINTED = 4
_BY_METHOD = ("Least squares (µg m⁻³)", "Linear programme (µg m⁻³)")
_Cells = dict[tuple[str, ...], Cell]
"""One method's column of a table, by the cells that name each row."""


def tables(result: ApportionResult, zone: tzinfo) -> Section:
    """Give each sample's tables, and the means of several. Of many, only the means are printed."""
    count = len(result.results)
    contributions = Table(
        "contributions",
        "The sources' contributions. Least squares gives 95 % intervals.",
        ("Sample", "Source", "Part of", *_BY_METHOD),
        _side_by_side(result, _contributions),
        result.simulated,
        keys=3,
    )
    fit = Table(
        "fit",
        "How well the sources account for the sample.",
        ("Sample", "Quantity", "Least squares", "Linear programme"),
        _side_by_side(result, _quality),
        result.simulated,
        keys=2,
    )
    by_sample = (contributions, fit, _species(result))
    blocks: list[Block] = [replace(one, printed=count <= _MOST_PRINTED) for one in by_sample]
    if count > 1:
        blocks.append(_means(result))
    if count > _MOST_PRINTED:
        blocks.append("Each sample is in the JSON, and in Python in to_dataframe().")
    return result.section("Source apportionment", blocks)


def _side_by_side(
    result: ApportionResult, cells_of: Callable[[Solution, float], _Cells]
) -> list[Sequence[Cell]]:
    """Give rows with a column for each method. One without a solution has empty cells."""
    rows: list[Sequence[Cell]] = []
    for sample in result.results:
        fit, programme = (
            cells_of(solution, sample.mass_ug_m3) if solution else {}
            for solution in (sample.least_squares, sample.linear_programme)
        )
        rows += [(sample.sample, *key, fit.get(key), programme.get(key)) for key in fit | programme]
    return rows


def _contributions(solution: Solution, mass: float) -> _Cells:
    cells: _Cells = {}
    for group, total in solution.groups.items():
        cells[group, ""] = total.estimate
        if total.sources != [group]:
            cells |= {(name, group): solution.sources[name].estimate for name in total.sources}
    cells["secondary", ""] = solution.secondary_ug_m3
    cells["unexplained", ""] = solution.unexplained_ug_m3
    return cells


def _quality(solution: Solution, mass: float) -> _Cells:
    return {
        ("Measured mass (µg m⁻³)",): mass,
        ("Mass explained (%)",): solution.explained_percent,
        ("χ² for each degree of freedom",): solution.reduced_chi_square,
        ("Degrees of freedom",): solution.freedom,
        ("R²",): solution.r_squared,
    }


def _species(result: ApportionResult) -> Table:
    rows: list[Sequence[Cell]] = []
    for sample in result.results:
        both = (sample.least_squares, sample.linear_programme)
        if (first := both[0] or both[1]) is None:
            continue
        for name, each in first.species.items():
            ratios = [solution.species[name].ratio if solution else None for solution in both]
            remark = None if each.fitted else "not fitted"
            rows.append((sample.sample, name, each.measured_ug_m3, *ratios, each.residual, remark))
    caption = "Calculated over measured, by each method. The residual is that of least squares."
    header = (
        *("Sample", "Species", "Measured (µg m⁻³)"),
        *("Least squares", "Linear programme", "Residual/σ", "Remarks"),
    )
    return Table("species", caption, header, rows, result.simulated, keys=2)


def _means(result: ApportionResult) -> Table:
    columns = [
        mean.groups_ug_m3
        | {"secondary": mean.secondary_ug_m3, "unexplained": mean.unexplained_ug_m3}
        for mean in result.means.values()
    ]
    names = [method.replace("_", " ") for method in result.means]
    solved = " and ".join(
        f"{mean.samples:,} by {name}"
        for name, mean in zip(names, result.means.values(), strict=True)
    )
    caption = (
        f"Mean contributions. Of {len(result.results):,} samples, these were solved: {solved}."
    )
    header = ("Source", *(f"{name.capitalize()} (µg m⁻³)" for name in names))
    rows: list[list[Cell]] = [[name, *(column[name] for column in columns)] for name in columns[0]]
    return Table("means", caption, header, rows, result.simulated)
