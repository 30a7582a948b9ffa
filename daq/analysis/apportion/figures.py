"""The figure of `daq ambient apportion`: the contributions, and how well each species is met."""

import math
from datetime import tzinfo

import numpy as np
from matplotlib.axes import Axes

from daq.analysis.apportion.result import METHODS, ApportionResult, Solution
from daq.presentation import drawing
from daq.presentation.content import Plate
from daq.presentation.formatting import short


def figures(result: ApportionResult, zone: tzinfo) -> list[Plate]:
    """Draw the contributions, as means if there are several samples, and every sample's ratios."""
    solved = {
        method: [s for each in result.results if (s := getattr(each, method))] for method in METHODS
    }
    everyone = [solution for solutions in solved.values() for solution in solutions]
    species = list(dict.fromkeys(name for solution in everyone for name in solution.species))
    groups = [*everyone[0].groups, "secondary", "unexplained"]
    height = 25 + 4.5 * max(len(species), len(groups))
    figure, (left, right) = drawing.panels(drawing.TWO_COLUMNS, height, 1, 2)
    for index, method in enumerate(METHODS):
        if method in result.means:
            _contributions(left, result, index, solved[method])
            _ratios(right, species, index, solved[method])
    for axes, names, line in ((left, groups, 0), (right, species, 1)):
        axes.set_yticks(range(len(names)), [short(name) for name in names])
        axes.set_ylim(len(names) - 0.5, -0.5)
        axes.axvline(line, color=drawing.GREY, lw=0.5)
    count = len(result.results)
    left.set_title("(a) With 95 % intervals" if count == 1 else f"(a) Mean of {count} samples")
    left.set_xlabel("Contribution (µg m⁻³)")
    right.set_title("(b)")
    right.set_xlabel("Calculated / measured")
    drawing.legend_below(figure, left)
    caption = "The sources' contributions, and the species that they account for."
    return [drawing.finish(figure, "apportion", caption, result.simulated)]


def _contributions(axes: Axes, result: ApportionResult, index: int, solved: list[Solution]) -> None:
    mean = result.means[METHODS[index]]
    values = [*mean.groups_ug_m3.values(), mean.secondary_ug_m3, mean.unexplained_ug_m3]
    places = np.arange(len(values)) + 0.38 * index - 0.19
    name = METHODS[index].replace("_", " ")
    axes.barh(places, np.nan_to_num(values), 0.36, color=drawing.colour(index), label=name)
    errors = [group.half_width_ug_m3 for group in solved[0].groups.values()]
    if len(result.results) == 1 and not math.isnan(errors[0]):
        axes.errorbar(values[:-2], places[:-2], xerr=errors, fmt="none", color="black", lw=0.7)


def _ratios(axes: Axes, species: list[str], index: int, solved: list[Solution]) -> None:
    points = [
        (each.ratio, species.index(name) + 0.3 * index - 0.15)
        for solution in solved
        for name, each in solution.species.items()
    ]
    x, y = np.transpose(points)
    colour, many = drawing.colour(index), len(solved) > 100
    axes.plot(x, y, drawing.marker(index), color=colour, ms=3.5, mfc="none", rasterized=many)
