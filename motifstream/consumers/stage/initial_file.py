"""Reading the file of `--initial`: a data set, or a saved graph."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from threading import Event
from typing import Any, get_args

from motifstream.files.readers import DataSet, ReadOptions, open_data_set
from motifstream.files.readers.access.content import display_name, is_pipe
from motifstream.files.saved_state import is_saved_state, load_processor
from motifstream.stream.codec.decoding import FieldMap
from motifstream.stream.codec.decoding.debezium import column_of
from motifstream.stream.codec.decoding.weights import read_weights
from motifstream.stream.errors import InputError
from motifstream.stream.event_time import warn_of_expired
from motifstream.stream.processor import Processor
from motifstream.stream.settings import Settings

_FLAG_HINT = " (give a reading flag as --initial-option NAME=VALUE)"
_WEIGHT_HINT = " (give --initial-option weight=COLUMN, or weight=none if the file has no weights)"
_NO_SUCH_COLUMN = re.compile(r"--(src|dst|time)\b")  # the reader names the flag at fault
_BOOLEANS = {"true": True, "false": False}


@dataclass(frozen=True)
class InitialFile:
    """The file that a new pipeline takes its graph from, and how to read it.

    `options` has the reader's flags without their dashes; `weight=none` is for a file without any.
    `record_fields` are the input topic's: a file that has columns of those names is read by them.
    """

    source: str = field(repr=False)  # a URL may hold credentials
    options: Mapping[str, str] = field(default_factory=dict)
    record_fields: FieldMap = field(default_factory=FieldMap)

    def __post_init__(self) -> None:
        self._read_options()  # so that a wrong one is refused before anything is started

    @property
    def name(self) -> str:
        return display_name(self.source)

    def load(self, settings: Settings, stop: Event) -> Processor | None:
        """The graph after all of the file, or None if `stop` was set meanwhile."""
        if is_saved_state(self.source):
            return self._load_saved(settings)
        try:
            return self._load_data_set(settings, stop)
        except InputError as error:
            hint = _FLAG_HINT if "--" in str(error) else ""
            if "--weight" in str(error):
                hint = _WEIGHT_HINT
            raise InputError(f"--initial: {error}{hint}") from None

    def _load_saved(self, settings: Settings) -> Processor:
        if self.options:
            raise InputError(
                f"--initial-option is for a data set, and {self.name} is a saved graph"
            )
        processor = load_processor(Path(self.source))
        if settings.weight and processor.settings.weight not in (None, settings.weight):
            processor = processor.with_weight(settings.weight)  # the topic has its own name for it
        if differences := settings.continuing(processor.settings).differences(processor.settings):
            raise InputError(
                f"--initial: {self.name} was built with other settings: {'; '.join(differences)}. "
                "Pass the same settings"
            )
        return processor

    def _load_data_set(self, settings: Settings, stop: Event) -> Processor | None:
        options = self._read_options()
        column = options.weight_field or (settings.weight and column_of(settings.weight))
        if settings.weight is None or (options.weight_field or "").lower() == "none":
            column = None
        data_set = self._open(replace(options, weight=column), settings)
        if settings.window is not None:
            data_set.require_times("--window")
        processor = Processor(settings)
        for batch in warn_of_expired(data_set.batches(), settings.window):
            if stop.is_set():
                return None
            if column is None:
                batch.attrs = {}  # or a column named like the topic's field would be the weight
            else:
                batch.weight = read_weights(batch, column, processor.seq)
            processor.apply(batch)
        return processor

    def _open(self, options: ReadOptions, settings: Settings) -> DataSet:
        def open_with(options: ReadOptions) -> DataSet:
            return open_data_set(
                self.source, options, seed=settings.seed, bipartite=settings.bipartite
            )

        for columns in [] if is_pipe(self.source) else self._likely_columns(options):
            try:
                return open_with(replace(options, **columns))
            except InputError as error:
                if not _NO_SUCH_COLUMN.search(str(error)):
                    raise
        return open_with(options)

    def _likely_columns(self, options: ReadOptions) -> list[dict[str, Any]]:
        """Choices of the stage's own field names to try, the fullest first.

        An export of the table behind the topic has the same names, and detection alone could take
        its two ends the wrong way round.
        """
        names, usual = self.record_fields, FieldMap()
        ends: dict[str, Any] = {}
        time: dict[str, Any] = {}
        if (names.src, names.dst) != (usual.src, usual.dst) and not (options.src or options.dst):
            ends = {"src": column_of(names.src), "dst": column_of(names.dst)}
        if names.time != usual.time and options.time is None:
            time = {
                "time": column_of(names.time),
                "time_unit": options.time_unit or names.time_unit,
            }
        if ends and time:
            return [ends | time, ends, time]
        return [each for each in (ends, time) if each]

    def _read_options(self) -> ReadOptions:
        kinds = {each.name.replace("_", "-"): each.type for each in fields(ReadOptions)}
        values: dict[str, Any] = {}
        for name, text in self.options.items():
            if name not in kinds:
                known = ", ".join(sorted(kinds))
                raise InputError(f"--initial-option has no {name!r}; it takes {known}")
            is_switch = bool in (kinds[name], *get_args(kinds[name]))
            if is_switch and text.lower() not in _BOOLEANS:
                raise InputError(f"--initial-option {name} takes true or false, not {text!r}")
            values[name.replace("-", "_")] = _BOOLEANS[text.lower()] if is_switch else text
        return ReadOptions(**values)
