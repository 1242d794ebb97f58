"""`--weight` on a data set: finds its column, and puts the value in each event's attrs."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace

from motifstream.files.readers.access.content import display_name, is_pipe, open_content
from motifstream.files.readers.blocks import Reading
from motifstream.files.readers.data_set import DataSet
from motifstream.files.readers.formats.detect import detect
from motifstream.files.readers.formats.json_fields import flatten
from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import Report, printable, quoted
from motifstream.files.readers.tables import values
from motifstream.files.readers.tables.layout import same_name
from motifstream.files.readers.tables.profile import Column
from motifstream.stream.codec.decoding.fields import MISSING, take
from motifstream.stream.errors import InputError
from motifstream.stream.events import Attrs, EventBatch
from motifstream.stream.settings import Settings

_log = logging.getLogger(__name__)

_UNNAMED = "weight"  # for a column without a header; the reader never takes this for the time
_LISTED = 30  # names in a message
_MOST_COLUMNS = 100_000


def open_events(
    source: str | os.PathLike[str], options: ReadOptions, settings: Settings
) -> DataSet:
    """A data set for a processor with these settings. It must have what they need."""
    source = os.fspath(source)
    if settings.weight is None:
        data_set = DataSet(source, options, settings.seed, settings.bipartite)
    else:
        data_set = WeightedDataSet(
            source, options, settings.seed, settings.bipartite, settings.weight
        )
    if settings.window is not None:
        data_set.require_times("--window")
    return data_set


class WeightedDataSet(DataSet):
    """A data set whose attrs hold each weight under `field`: a name, or a column's number."""

    def __init__(
        self, source: str, options: ReadOptions, seed: int, bipartite: bool, field: str
    ) -> None:
        self._field, self._keeps_others = field, options.attrs
        options, column = replace(options, attrs=True), field
        if values.is_whole(field):
            try:
                options, column = _by_position(source, options, int(field))
            except InputError as error:
                raise InputError(printable(f"{display_name(source)}: {error}")) from None
        super().__init__(source, options, seed, bipartite)
        if column == _UNNAMED != field and is_pipe(source) and _has_header(self.reading):
            raise InputError(f"{self.name} has a header, so give --weight the column's name")
        self._column = find_column(self, column)

    def batches(self) -> Iterator[EventBatch]:
        for batch in with_weights(self, super().batches(), self._column, self._field):
            if not self._keeps_others:
                batch.attrs = {
                    row: {self._field: weight}
                    for row, attrs in batch.attrs.items()
                    if (weight := take(dict(attrs), self._field)) is not MISSING
                }
            yield batch


def find_column(data_set: DataSet, wanted: str) -> str:
    """The name in attrs of the column that `wanted` stands for, whatever its case."""
    names = data_set.reading.attr_names
    if names is None:  # each JSON record has fields of its own
        if data_set.total is not None:
            batches = with_weights(data_set, DataSet.batches(data_set), wanted, wanted)
            any(_has(batch, wanted) for batch in batches)
        return wanted
    matches = [wanted] if wanted in names else [name for name in names if same_name(name, wanted)]
    if len(matches) == 1:
        return matches[0]
    if wanted.partition(".")[0] in names and data_set.reading.format == "Parquet":
        return wanted  # a path into a struct
    raise _absent(data_set, wanted, names)


def with_weights(
    data_set: DataSet, batches: Iterator[EventBatch], column: str, field: str
) -> Iterator[EventBatch]:
    """Moves `column` to `field`. Raises at the end if no event had it."""
    found, others = False, dict[str, None]()
    for number, batch in enumerate(batches):
        if not (found := found or _has(batch, column)):
            for attrs in batch.attrs.values():
                if len(others) < _LISTED:
                    others |= dict.fromkeys(flatten(attrs))
            if not number and data_set.total is None:  # a pipe may never end
                _log.warning("warning: %s: the first events have no %r", data_set.name, field)
        for row, attrs in batch.attrs.items():
            value = attrs.get(column)
            is_missing = type(value) is str and value in values.MISSING  # such as R's NA
            if is_missing or (column != field and value is not None):
                batch.attrs[row] = _moved(attrs, column, field, None if is_missing else value)
        yield batch
    if not found and column not in (data_set.reading.attr_names or ()):
        raise _absent(data_set, field, list(others))


def _has(batch: EventBatch, column: str) -> bool:
    return any(take(dict(attrs), column) is not MISSING for attrs in batch.attrs.values())


def _moved(attrs: Attrs, column: str, field: str, value: object) -> Attrs:
    return {**{name: cell for name, cell in attrs.items() if name != column}, field: value}


def _absent(data_set: DataSet, wanted: str, names: list[str]) -> InputError:
    reading = data_set.reading
    kind = "field" if reading.attr_names is None else "column"
    roles = zip(("src", "dst", "time"), (reading.src, reading.dst, reading.time), strict=True)
    taken = ", ".join(f"{role} = {column}" for role, column in roles if column)
    others = ", ".join(quoted(name, 30) for name in names[:_LISTED]) or "no other"
    if not names and kind == "column" and not _has_header(reading):
        others += " with a name; give a column's number, from 1, or name them with --columns"
    besides = f"besides {taken}, " if taken else ""
    return InputError(
        printable(
            f"{data_set.name}: --weight {quoted(wanted)} is not a {kind} of weights; "
            f"{besides}it has {others}"
        )
    )


def _has_header(reading: Reading) -> bool:
    return "no header" not in reading.details


def _by_position(source: str, options: ReadOptions, number: int) -> tuple[ReadOptions, str]:
    """The options under which the column with this number is in attrs, and its name there.

    The reader passes on only columns with names, so one without is given a name.
    """
    if not 1 <= number <= _MOST_COLUMNS:
        raise InputError(f"--weight {number} is not a column; they are numbered from 1")
    if options.columns:
        names = [name.strip() for name in options.columns.split(",")]
        names += [""] * (number - len(names))
        names[number - 1] = names[number - 1] or _UNNAMED
        return replace(options, columns=",".join(names)), names[number - 1]
    named = replace(options, columns="," * (number - 1) + _UNNAMED)
    if is_pipe(source):  # it cannot be looked at first
        return named, _UNNAMED
    try:
        reading = _look(source, options)
    except InputError:  # perhaps only because the weights could also be the times
        reading = _look(source, replace(options, time="none"))
    if reading.attr_names is None or reading.src is None:
        return options, str(number)
    src, dst = _number(reading.src), _number(reading.dst)
    if number in (src, dst):
        raise InputError(f"--weight {number} is a column of nodes; --src and --dst choose others")
    try:  # as the source, the column is described with its name
        described = _look(source, replace(options, src=number, dst=dst, time="none")).src
    except InputError as error:
        raise InputError(str(error).replace("--src", "--weight")) from None
    for name in reading.attr_names:
        if described == str(Column(number - 1, name, ())):
            return options, name
    if reading.attr_names or reading.src != str(Column(src - 1, None, ())):
        raise InputError(f"--weight {number} has no name in the header; --columns gives it one")
    time = _number(reading.time) if reading.time and _number(reading.time) != number else None
    return replace(named, src=src, dst=dst, time=options.time or time), _UNNAMED


def _look(source: str, options: ReadOptions) -> Reading:
    """How the reader would read the source, from its first lines."""
    with ExitStack() as stack:
        report = Report(display_name(source), strict=False)
        return detect(open_content(source, options, stack), options, report)


def _number(described: str | None) -> int:
    return int(re.findall(r"\d+", described or "")[0])
