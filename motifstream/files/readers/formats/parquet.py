"""Parquet files."""

import io
import tempfile
from collections.abc import Iterator
from functools import partial
from typing import Any

from motifstream.extras import import_extra
from motifstream.files.readers.access.compression import damage_reported
from motifstream.files.readers.access.content import Content
from motifstream.files.readers.access.lines import SAMPLE_LINES
from motifstream.files.readers.access.parts import partition_of
from motifstream.files.readers.blocks import Block, Reading
from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import NoEdgesError, Report, quoted
from motifstream.files.readers.tables.builder import Builder
from motifstream.files.readers.tables.layout import plan_layout
from motifstream.files.readers.tables.profile import profile
from motifstream.files.readers.tables.typed_table import as_text, plain_value
from motifstream.stream.errors import InputError

_BLOCK_ROWS = 16_384

arrow = import_extra("pyarrow", "parquet", "reading Parquet")
parquet = import_extra("pyarrow.parquet", "parquet", "reading Parquet")


class _Parts:
    """One or more Parquet files with the same columns, read as one."""

    def __init__(self, content: Content) -> None:
        # Further parts are copied end to end into one temporary file, to keep few files open.
        self._first, self._partition = content.seekable(), content.partition
        self._spill = content.stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._spans: list[tuple[str, int, int]] = []
        for part in content.more_parts:
            start = self._spill.tell()
            self._spill.writelines(part.pieces)
            self._spans.append((part.name, start, self._spill.tell() - start))

    def iter_batches(self, size: int) -> Iterator[Any]:
        first = parquet.ParquetFile(self._first)
        yield from (_with(self._partition, batch) for batch in first.iter_batches(size))
        for name, start, length in self._spans:
            self._spill.seek(start)
            part = parquet.ParquetFile(io.BytesIO(self._spill.read(length)))
            if part.schema_arrow.names != first.schema_arrow.names:
                raise InputError(f"the part {quoted(name)} has other columns than the first")
            cells = partition_of(name)
            partition = {key: cells.get(key) for key in self._partition}
            yield from (_with(partition, batch) for batch in part.iter_batches(size))


def _with(partition: dict[str, str | None], batch: Any) -> Any:
    """The batch with the columns that the names of its folders hold."""
    names = [name for name in partition if name not in batch.schema.names]
    added = [arrow.array([partition[name]] * len(batch), arrow.string()) for name in names]
    return arrow.record_batch([*batch.columns, *added], [*batch.schema.names, *names])


def read_parquet(content: Content, options: ReadOptions, report: Report) -> Reading:
    report.unit = "row"
    source = _Parts(content)
    head = next(_tables(source, SAMPLE_LINES), None)
    if head is None:
        raise NoEdgesError("holds no edges")
    names = ["" if name.startswith("__index_level_") else name for name in head.column_names]
    if options.columns:
        names = [name.strip() for name in options.columns.split(",")]
    columns = profile(list(_text_rows(head)), names, head.num_columns, None)

    def all_rows() -> Iterator[tuple[str, ...]]:
        return (row for table in _tables(source, _BLOCK_ROWS) for row in _text_rows(table))

    layout = plan_layout(columns, all_rows, options, report)
    builder = Builder(layout, report, typed=True)
    return builder.reading("Parquet", _blocks(source, builder))


def _tables(source: Any, size: int) -> Iterator[Any]:
    """Nested fields become columns with dotted names."""
    with damage_reported("Parquet"):
        for batch in filter(len, source.iter_batches(size)):
            table = arrow.Table.from_batches([batch])
            while any(arrow.types.is_struct(field.type) for field in table.schema):
                table = table.flatten()
            yield table


def _values(column: Any) -> list[Any]:
    if arrow.types.is_integer(column.type):
        return list(column.to_pylist())
    if arrow.types.is_timestamp(column.type):
        # As text in UTC, which needs neither pandas for nanoseconds nor a database of zones.
        plain = column.cast(arrow.timestamp(column.type.unit))
        return list(plain.cast(arrow.string()).to_pylist())
    return list(map(plain_value, column.to_pylist()))


def _text_rows(table: Any) -> Iterator[tuple[str, ...]]:
    return zip(*(map(as_text, _values(column)) for column in table.columns), strict=True)


def _blocks(source: Any, builder: Builder) -> Iterator[Block]:
    first = 1
    for table in _tables(source, _BLOCK_ROWS):
        yield builder.block(partial(_column, table), range(first, first + len(table)))
        first += len(table)


def _column(table: Any, index: int) -> list[Any]:
    return _values(table.column(index))
