"""The analysers that run on one stream at present, with the sources that they share."""

from collections.abc import Callable, Iterable, Sequence

from streamd.errors import ArgumentError
from streamd.features.context import ChannelContext
from streamd.monitor.runner import AnalyzerRunner, SourceFeeder
from streamd.monitor.selection import AnalyzerSpec
from streamd.state import STATE_ERRORS, State


class AnalyzerSet:
    """Builds, keeps and restores a runner for each AnalyzerSpec, and one for each shared source that they ask for.

    Runners are known by a key, `<kind> <column> <model id>` or `@<source> <column>`, which snapshots hold too.
    """

    def __init__(self, rate: float | None, width: int) -> None:
        self._rate, self._width = rate, width
        self.contexts: dict[int | None, ChannelContext] = {None: ChannelContext(rate, None, width)}
        self.runners: dict[str, AnalyzerRunner] = {}
        """In the order in which they run: the sources, and then the analysers."""
        self._specs: dict[str, AnalyzerSpec] = {}

    def columns_of(self, kinds: Sequence[str]) -> set[int]:
        """Where models of these kinds run."""
        return {spec.column or 0 for spec in self._specs.values() if spec.model and spec.kind in kinds}

    def update(
        self, specs: Iterable[AnalyzerSpec], types: Sequence[str | None], start: Callable[[int | None], float]
    ) -> list[AnalyzerRunner]:
        """Run these analysers from now on, and give those that stop. `start` tells where a column's new ones begin."""
        for column, signal_type in enumerate(types):
            if column not in self.contexts or self.contexts[column].signal_type != signal_type:
                self._renew_context(column, signal_type)
        earlier, self._specs = self._specs, {spec.key: spec for spec in specs}
        for key, spec in self._specs.items():
            if key not in earlier or earlier[key].signal_type != spec.signal_type:
                self._open(spec, start(spec.column))
        stopped = [self.runners.pop(key) for key in earlier if key not in self._specs]
        self._sort()
        return stopped

    def start_afresh(self, key: str, offset: float) -> list[str]:
        """Rebuild an analyser; or, for a source, all that read its channel's sources. Gives the analysers' keys."""
        keys = [key]
        if key not in self._specs:
            column = int(key.split()[1])
            self._renew_context(column, self.contexts[column].signal_type)
            keys = [key for key, runner in self.runners.items() if runner.column == column and runner.reads_sources]
        for key in keys:
            self._open(self._specs[key], offset)
        self._sort()
        return keys

    def state(self) -> State:
        return {key: runner.state() for key, runner in self.runners.items()}

    def restore(self, saved: State, offset: float) -> dict[str, str]:
        """Gives the analysers that ran before but start afresh, by key, each with the cause."""
        retired = {_place(key) for key in saved if key not in self.runners}
        causes = {key: "has a new model" for key in self._specs if key not in saved and _place(key) in retired}
        unfit = []
        for key, runner in self.runners.items():
            try:
                if key in saved:
                    runner.restore(saved[key])
            except STATE_ERRORS:
                unfit.append(key)
        for key in unfit:
            causes |= dict.fromkeys(self.start_afresh(key, offset), "cannot use its stored state")
        return causes

    def _open(self, spec: AnalyzerSpec, start: float) -> None:
        assert spec.build is not None
        context = self.contexts[spec.column]
        requests = context.requests
        analyzer = spec.build(context)
        if not (analyzer.hop > 0 and analyzer.window >= 0):
            raise ArgumentError(f"The {spec.kind} analyser needs a hop above zero, and a window, in seconds.")
        self.runners[spec.key] = AnalyzerRunner(analyzer, spec.column, start, context.requests > requests)
        for name, source in context.sources.items():
            if (key := f"@{name} {spec.column}") not in self.runners:
                self.runners[key] = AnalyzerRunner(SourceFeeder(source, name), spec.column, start)

    def _renew_context(self, column: int, signal_type: str | None) -> None:
        for name in self.contexts[column].sources if column in self.contexts else ():
            del self.runners[f"@{name} {column}"]
        self.contexts[column] = ChannelContext(self._rate, signal_type, self._width)

    def _sort(self) -> None:
        sources = {key: runner for key, runner in self.runners.items() if key not in self._specs}
        self.runners = sources | {key: self.runners[key] for key in self._specs}


def _place(key: str) -> tuple[str, ...]:
    """The kind and column."""
    return tuple(key.split()[:2])
