"""Parquet files."""

from collections.abc import Iterator
from functools import partial
from typing import IO, Any

from motifstream.extras import import_extra
from motifstream.files.readers.access.compression import damage_reported
from motifstream.files.readers.access.lines import SAMPLE_LINES
from motifstream.files.readers.blocks import Block, Reading
from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import NoEdgesError, Report
from motifstream.files.readers.tables.builder import Builder
from motifstream.files.readers.tables.layout import plan_layout
from motifstream.files.readers.tables.profile import profile
from motifstream.files.readers.tables.typed_table import as_text, plain_value

_BLOCK_ROWS = 16_384

arrow = import_extra("pyarrow", "parquet", "reading Parquet")
parquet = import_extra("pyarrow.parquet", "parquet", "reading Parquet")


def read_parquet(file: IO[bytes], options: ReadOptions, report: Report) -> Reading:
    report.unit = "row"
    with damage_reported("Parquet"):
        source = parquet.ParquetFile(file)
    head = next(_tables(source, SAMPLE_LINES), None)
    if head is None:
        raise NoEdgesError("holds no edges")
    names = ["" if name.startswith("__index_level_") else name for name in head.column_names]
    if options.columns:
        names = [name.strip() for name in options.columns.split(",")]
    columns = profile(list(_text_rows(head)), names, head.num_columns, None)
    later = (row for table in _tables(source, _BLOCK_ROWS) for row in _text_rows(table))
    layout = plan_layout(columns, later, options, report)
    builder = Builder(layout, report, typed=True)
    return builder.reading("Parquet", _blocks(source, builder))


def _tables(source: Any, size: int) -> Iterator[Any]:
    """Nested fields become columns with dotted names."""
    with damage_reported("Parquet"):
        for batch in source.iter_batches(size):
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
