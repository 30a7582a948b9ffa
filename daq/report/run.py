"""A run, with all that the sections of a report read from it."""

from functools import cached_property

from daq.analysis.collector.result import CollectorResult
from daq.analysis.decay.analyze import analyze_decay
from daq.analysis.decay.result import DecayResult
from daq.analysis.density.result import DensityResult
from daq.analysis.partition.result import PartitionResult
from daq.analysis.registry import ANALYSES
from daq.analysis.results import Result, ResultT, latest_result
from daq.analysis.source import Period, Source
from daq.core.errors import InputError
from daq.core.times import SECOND, iso
from daq.report.plotted_run import PlottedRun
from daq.report.stream_summary import Survey

_MOST_SCANS_TO_SEARCH = 5000
_CLEAN = 1e-3


class ReportedRun(PlottedRun):
    """`label` tells it from the other runs of its report."""

    def __init__(self, source: Source, label: str) -> None:
        super().__init__(source)
        self.label = label
        self.warnings = list(self.snapshot.problems)
        stored = {name: self._stored(name) for name in ANALYSES}
        self.stored = [name for name, result in stored.items() if result is not None]
        stored["decay"] = stored["decay"] or self._search_decay()
        self.results = {name: result for name, result in stored.items() if result is not None}
        self.warnings += self._results_of_a_part()

    def result(self, kind: type[ResultT]) -> ResultT | None:
        """Give the run's result of one class, if it has one."""
        return next((one for one in self.results.values() if isinstance(one, kind)), None)

    def _results_of_a_part(self) -> list[str]:
        """A stored result may be of a window that has been resumed since, or of one part of it."""
        used: list[tuple[str, str, str, str]] = []
        if (density := self.result(DensityResult)) and density.window:
            used.append(("density", density.window, density.start, density.end))
        if partition := self.result(PartitionResult):
            own = [f for f in partition.filters if f.run_id == self.info.id]
            used += [("partition", f.window, f.start, f.end) for f in own]
        if collector := self.result(CollectorResult):
            spans = [span for site in collector.sites for span in site.windows if span.name]
            used += [("collector", span.name, span.start, span.end) for span in spans]
        warnings = [
            f"The {analysis} result covers only a part of the interrupted window {window.name}. "
            f"Run daq analyze {analysis} again."
            for window, _ in self.windows
            for first, last in window.breaks
            for analysis, label, start, end in used
            if label.startswith(window.name) and (end == iso(first) or start == iso(last))
        ]
        return list(dict.fromkeys(warnings))

    def _stored(self, analysis: str) -> Result | None:
        kind = getattr(ANALYSES[analysis].module("tables"), "RESULT", None)
        if kind is None:
            return None
        try:
            result: Result | None = latest_result(self.snapshot.path, analysis, kind)
        except InputError as error:
            self.warnings.append(f"A result is left out: {error}")
            return None
        if result is None:
            return None
        context = self.source.context.model_dump(mode="json", exclude_defaults=True)
        if result.provenance.run == self.info.id and result.provenance.context != context:
            self.warnings.append(
                f"The {analysis} result was computed with another configuration than this report "
                "was given. Its own settings are listed under the methods."
            )
        return result

    def _search_decay(self) -> DecayResult | None:
        if not self.source.distributions():
            return None
        try:
            stream = self.source.choose_distribution(None)
            if sum(p.extent.rows for p in self.snapshot.pieces[stream]) > _MOST_SCANS_TO_SEARCH:
                raise InputError(f"the run has over {_MOST_SCANS_TO_SEARCH} scans.")
            result = analyze_decay(self.source)
        except InputError as error:
            self.warnings.append(f"Decays were not analysed; daq analyze decay can do so: {error}")
            return None
        if not any(decay.reason is None for decay in result.decays):
            return None
        return result

    @cached_property
    def surveys(self) -> dict[str, Survey]:
        """The summary of each stream."""
        return {name: self.survey_of(name) for name in self.streams}

    @cached_property
    def particle_span(self) -> Period:
        """The run, without a long flush with clean air before its first window."""
        numbers = [t for name in self.streams for t in self.traces(name, "number", "concentration")]
        if not numbers or not self.windows:
            return self.span
        first = self.windows[0][0].start
        for trace in numbers:
            time, values = trace.line()
            first = int(time[values > trace.most * _CLEAN].min(initial=first))
        start = first - (self.span.end - first) // 12
        long = start - self.span.start > self.span.end - start > 60 * SECOND
        return Period(start, self.span.end) if long else self.span
