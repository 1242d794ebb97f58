"""Which fields of JSON records are the nodes and the time, where they are not the usual three."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import Report, quoted
from motifstream.files.readers.tables.layout import (
    Convention,
    choose_roles,
    list_separator,
    same_name,
)
from motifstream.files.readers.tables.profile import Column, Field
from motifstream.files.readers.tables.time_column import find_time
from motifstream.files.readers.tables.time_parser import TimeParser, choose_time_parser
from motifstream.files.readers.tables.typed_table import as_text
from motifstream.stream.codec.decoding import FieldMap
from motifstream.stream.codec.decoding.connect_types import decimal_as_text
from motifstream.stream.codec.decoding.debezium import (
    column_of,
    has_null_payload,
    is_envelope,
    is_wrapped,
)
from motifstream.stream.codec.times import SECONDS_BELOW, parse_time, unit_by_magnitude
from motifstream.stream.errors import InputError

_DEEPEST = 4
_MOST_FIELDS = 300
_NO_FIELD = "@no time"


class Fields(NamedTuple):
    """How to read the records of one file."""

    paths: FieldMap
    has_times: bool
    time_parser: TimeParser | None = None  # for times that the decoder cannot read
    list_separator: str | None = None
    weight: str | None = None  # its path in the decoded attrs


def choose_fields(
    records: Sequence[dict[str, Any]], later: Iterable[Any], options: ReadOptions, report: Report
) -> Fields:
    records = [record for record in records if not has_null_payload(record)] or records
    is_plain = not any(map(is_wrapped, records))
    records = [record["payload"] if is_wrapped(record) else record for record in records]
    given = [
        None if name is None else str(name) for name in (options.src, options.dst, options.time)
    ]
    if any(map(is_envelope, records)):
        src, dst, time = given
        paths = FieldMap(src or "src", dst or "dst", time or "ts", options.time_unit)
        return Fields(paths, True, weight=options.weight_field and column_of(options.weight_field))
    named = [name.removeprefix("payload.") for name in given if name]
    columns, weight = _columns(records, named), options.weight_field
    if weight is not None:
        weight = _spelling(weight if is_plain else column_of(weight), columns)
        if weight in ("op", given[0] or "src", given[1] or "dst", given[2]):
            raise InputError(f"--weight names the field {quoted(weight)}, which has another role")
        if not any("attrs" in record for record in records):
            weight = weight.removeprefix("attrs.")  # its path in the output, not in these records
        columns = [c for c in columns if c.name not in (weight, f"attrs.{weight}")]
    by_name = {column.name: column for column in columns}
    src, dst, time = (name and name.removeprefix("payload.") for name in given)
    if src is None and "src" in by_name and dst != "src":
        src = "src"
    only_asks = src == "src" and all(record.get("op") == "recommend" for record in records)
    if dst is None and ("dst" in by_name or only_asks) and src != "dst":
        dst = "dst"
    if src != "src" or dst != "dst":
        if len(columns) < 2 or all(column.is_list for column in columns):
            found = ", ".join(quoted(key, 30) for key in list(records[0])[:8])
            raise InputError(f"is JSON, but its records have no two fields of labels: {found}")
        wanted = replace(options, src=src, dst=dst, time="none", lists=False, weight=None)
        roles = choose_roles(columns, wanted, report, Convention())
        src, dst = str(roles.src.name), str(roles.dst.name)
    ends = by_name[src], by_name.get(dst) or Field(-1, dst, [""] * len(records))
    separator = list_separator(*ends, options, report)
    rest = [column for column in columns if column not in ends and not column.is_list]
    column = None if options.ignores_time else _time_column(rest, ends, time, report)
    if column is None:
        unused = _NO_FIELD if options.ignores_time or "ts" in (src, dst, weight) else "ts"
        return Fields(FieldMap(src, dst, unused, options.time_unit), False, None, separator, weight)
    paths = FieldMap(src, dst, str(column.name), options.time_unit or _shared_unit(column))
    if _decoder_reads(column, options):
        return Fields(paths, True, None, separator, weight)
    rows = (flatten(record, named) for record in later if type(record) is dict)
    cells = (as_text(row.get(paths.time)) for row in rows)
    return Fields(
        paths, True, choose_time_parser(column, cells, options, report), separator, weight
    )


def _spelling(wanted: str, columns: Sequence[Column]) -> str:
    """The records' own spelling of a field's name, which may differ in case."""
    alike = [column.name for column in columns if column.name and same_name(column.name, wanted)]
    return alike[0] if len(alike) == 1 else wanted


def _time_column(
    columns: list[Column], ends: tuple[Column, Column], wanted: str | None, report: Report
) -> Column | None:
    named = next((column for column in columns if column.name == (wanted or "ts")), None)
    if named is None and wanted is not None:
        fields = ", ".join(quoted(column.name, 30) for column in columns[:30]) or "no others"
        raise InputError(f"--time {quoted(wanted)} is not a field; the records have {fields}")
    return named or next(iter(find_time(columns, ends, report)), None)


def _shared_unit(column: Column) -> str | None:
    """Milliseconds near 1970 are as small as seconds in the far future, and would be read so."""
    sizes = list(map(abs, column.numbers))
    straddles = any(SECONDS_BELOW / 10 < size < SECONDS_BELOW for size in sizes)
    return unit_by_magnitude(max(sizes)) if straddles else None


def _decoder_reads(column: Column, options: ReadOptions) -> bool:
    """Whether the times are ISO 8601 or epoch numbers, and so mean what they would on a topic."""

    def is_standard(cell: str) -> bool:
        try:
            parse_time(cell)
        except InputError:
            return False
        return True

    is_calendar = column.name != "ts" and (column.is_compact_date or "year" in column.words)
    if options.time_format or is_calendar:
        return False
    return not column.filled or column.share(is_standard) >= 0.5


def flatten(record: dict[str, Any], named: Sequence[str] = ()) -> dict[str, Any]:
    """Oracle's NUMBER is a map, but counts as one value unless its `value` is `named`."""
    return dict(_leaves(record, "", _DEEPEST, named))


def _leaves(
    record: dict[str, Any], prefix: str, depth: int, named: Sequence[str]
) -> Iterator[tuple[str, Any]]:
    for key, given in record.items():
        value = given if f"{prefix}{key}.value" in named else decimal_as_text(given)
        if isinstance(value, dict) and depth:
            yield from _leaves(value, f"{prefix}{key}.", depth - 1, named)
        elif not isinstance(value, dict) and not _is_nested(value):
            yield prefix + key, value


def _is_nested(value: Any) -> bool:
    return isinstance(value, list) and any(isinstance(item, dict | list) for item in value[:1])


def _columns(records: Sequence[dict[str, Any]], named: Sequence[str]) -> list[Column]:
    flat = [flatten(record, named) for record in records]
    paths = list(dict.fromkeys(path for record in flat for path in record))[:_MOST_FIELDS]
    return [
        Field(index, path, [as_text(record.get(path)) for record in flat])
        for index, path in enumerate(paths)
    ]
