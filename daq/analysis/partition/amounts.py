"""From the rows of a lab table to net amounts in ng: calibration, blanks, halves and limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from daq.analysis.estimates import UPPER, Quantity, estimate, unknown
from daq.analysis.partition.result import Analytics, Standard
from daq.analysis.partition.table import FILTERS, LabTable, number_in, positive, result_in
from daq.core.errors import InputError
from daq.core.flags import Flag
from daq.formats.table import Record
from daq.physics import assay, propagation
from daq.physics.propagation import Uncertain

_SIGNED = (-math.inf, math.inf)


@dataclass(frozen=True)
class Amount:
    """The best estimate, and an upper `limit` if it is below detection (NaN if none is known)."""

    best: Uncertain
    limit: float | None = None
    flags: int = 0

    def times(self, factor: float) -> "Amount":
        """Scale the amount and its limit, as from half a filter to the whole."""
        return Amount(self.best * factor, self.limit and self.limit * factor, self.flags)

    def quantity(self) -> Quantity:
        """Give the amount as a value, or as an upper limit if it is below detection."""
        if self.limit is None and self.best.value > 0:
            return Quantity(self.best)
        if self.limit is None or math.isnan(self.limit):
            return unknown("It is not detected, and the table gives no detection limit.")
        return Quantity(Uncertain(self.limit), UPPER, "The sample is below the detection limit.")


def mean_amount(amounts: Sequence[Amount], *, repeats: bool) -> Amount:
    """Average amounts. The mean is a limit if all are. Scatter of `repeats` is uncertainty."""
    values = [amount.best for amount in amounts]
    best = propagation.mean(values) if repeats else sum(values, Uncertain(0.0)) * (1 / len(values))
    limits = [amount.limit for amount in amounts if amount.limit is not None]
    flags = int(Flag.OUT_OF_RANGE) if limits else 0
    for amount in amounts:
        flags |= amount.flags
    return Amount(best, sum(limits) / len(limits) if len(limits) == len(amounts) else None, flags)


class Lab:
    """The calibration and blanks of one table. It collects `warnings` as it is used."""

    def __init__(self, table: LabTable) -> None:
        self.table = table
        self.warnings = list(table.notes)
        self._standards = [
            Standard(number_in(row, "amount_ng"), number_in(row, "peak_area"))
            for row in table.rows["standard"]
        ]
        self._line, self._r_squared = self._calibrate()
        given = self._only("detection limit")
        self._blanks, self._limits = {}, {}
        for medium in ("filter", "gas"):
            rows = table.rows[f"{medium} blank"]
            self._blanks[medium] = blank = assay.Blank.of([self._blank(row) for row in rows])
            limit = positive(given, "amount_ng") if given else blank.detection_limit(self._line)
            if given and limit is None:
                raise InputError(f"{given.where}: give the detection limit as amount_ng.")
            self._limits[medium] = limit
            if any(table.rows[kind] for kind in (FILTERS if medium == "filter" else ["gas"])):
                self._check_blanks(medium, len(rows), limit)

    def _only(self, kind: str) -> Record | None:
        rows = self.table.rows[kind]
        if len(rows) > 1:
            raise InputError(f"{rows[1].where}: a table can have only one {kind}.")
        return rows[0] if rows else None

    def _calibrate(self) -> tuple[assay.Line | None, float | None]:
        if row := self._only("slope"):
            slope = positive(row, "peak_area")
            if self._standards or slope is None:
                raise InputError(f"{row.where}: give standards, or else the peak_area of 1 ng.")
            slope /= positive(row, "amount_ng") or 1.0
            return assay.given_line(slope, _relative(row) or math.nan), None
        if not self._standards:
            return None, None
        try:
            amounts = [standard.amount_ng for standard in self._standards]
            line, r_squared = assay.fit_line(amounts, [s.peak_area for s in self._standards])
        except ValueError as error:
            raise InputError(f"{self.table.path}: {error}. Mend them, or give a slope.") from None
        if r_squared < 0.99:
            self._warn(f"the standards fit a line badly (R² = {r_squared:.3f}).")
        return line, r_squared

    def _warn(self, text: str) -> None:
        self.warnings.append(f"{self.table.path.name}: {text}")

    def _check_blanks(self, medium: str, count: int, limit: float | None) -> None:
        if count == 0:
            self._warn(f"there is no {medium} blank, so none is subtracted.")
        elif count == 1:
            self._warn(f"one {medium} blank does not show how blanks scatter.")
        if limit is None:
            self._warn(f"no detection limit is known for the {medium} samples.")
        if medium == "filter" and count and all(self.table.rows[kind] for kind in FILTERS):
            self._warn("the same blank is subtracted from whole filters and from each half.")

    def _gross(self, row: Record) -> tuple[Uncertain | None, bool]:
        """Give a row's amount with its blank, or the lab's limit, and whether it was detected."""
        if row.text("peak_area") and row.text("amount_ng"):
            raise InputError(f"{row.where}: give either peak_area or amount_ng, not both.")
        if row.text("amount_ng"):
            amount, detected = result_in(row, "amount_ng")
            relative = _relative(row) or math.nan
            return None if amount is None else Uncertain.of(amount, amount * relative), detected
        area, detected = result_in(row, "peak_area")
        if not area:  # software prints 0 where it finds no peak
            return None, False
        if self._line is None:
            raise InputError(f"{row.where}: a peak_area needs rows of kind standard, or a slope.")
        return self._line.amount(area, _relative(row)), detected

    def _blank(self, row: Record) -> Uncertain:
        amount, detected = self._gross(row)
        if amount is None or not detected:
            return Uncertain(0.0)
        # A blank of unknown precision must not make every result's uncertainty unknown.
        return replace(amount, parts={c: p for c, p in amount.parts.items() if not math.isnan(p)})

    def net(self, row: Record, medium: str) -> Amount:
        """Give the amount on one analysed piece, less the blank."""
        gross, detected = self._gross(row)
        limit, outside = self._limits[medium], int(Flag.OUT_OF_RANGE)
        if gross is None or not detected:
            bound = max(limit or 0.0, gross.value if gross else 0.0)
            self.warnings.append(f"{row.where}: not detected.")
            # Beside a detected half or tube, it counts as anywhere between zero and its limit.
            spread = bound / math.sqrt(12) or math.nan
            return Amount(Uncertain.of(bound / 2, spread), bound or math.nan, outside)
        net = self._blanks[medium].subtracted_from(gross)
        if net.value <= (limit or 0.0):
            self.warnings.append(f"{row.where}: below the detection limit.")
            upper = net.interval()[1]
            bound = math.nan if limit is None else upper if upper > limit else limit
            return Amount(net, bound, outside)
        amounts = [standard.amount_ng for standard in self._standards]
        if amounts and row.text("peak_area") and not min(amounts) <= gross.value <= max(amounts):
            self.warnings.append(
                f"{row.where}: {gross.value:.4g} ng is outside the standards' range of "
                f"{min(amounts):g} to {max(amounts):g} ng."
            )
            return Amount(net, flags=outside)
        return Amount(net)

    def on_filter(self, rows: Sequence[Record]) -> Amount:
        """Give the amount on a filter: whole, from two halves, or from one half by weight."""
        halves = [row for row in rows if row in self.table.rows["half filter"]]
        if len(rows) > 1 and not len(rows) == len(halves) == 2:
            raise InputError(
                f"{rows[-1].where}: this window has {len(rows)} rows. It takes one of kind filter, "
                "or one or two of kind half filter."
            )
        amounts = [self.net(row, "filter") for row in rows]
        if len(rows) == 2:
            return mean_amount(amounts, repeats=False).times(2)
        half, whole = (positive(rows[0], f"{part}_weight_mg") for part in ("half", "whole"))
        if not halves:
            if half:
                raise InputError(f"{rows[0].where}: with half_weight_mg, its kind is half filter.")
            return amounts[0]
        if half is None or whole is None or half >= whole:
            raise InputError(
                f"{rows[0].where}: a lone half needs half_weight_mg and a larger whole_weight_mg."
            )
        return amounts[0].times(whole / half)

    def analytics(self) -> Analytics:
        """Summarise the calibration, the blanks and the detection limits for the result."""
        line, absent = self._line, unknown("The table has none.")
        blanks = [
            estimate(blank.level if self.table.rows[f"{medium} blank"] else absent, 1, _SIGNED)
            for medium, blank in self._blanks.items()
        ]
        return Analytics(
            table=self.table.path.name,
            basis="standards" if self._standards else "slope" if line else "amounts",
            standards=self._standards,
            slope_per_ng=estimate(line.slope if line else absent),
            intercept=estimate(line.intercept if line else absent, 1, _SIGNED),
            r_squared=self._r_squared,
            filter_blank_ng=blanks[0],
            gas_blank_ng=blanks[1],
            filter_detection_limit_ng=self._limits["filter"],
            gas_detection_limit_ng=self._limits["gas"],
        )


def _relative(row: Record) -> float | None:
    percent = positive(row, "uncertainty_percent")
    return percent and percent / 100
