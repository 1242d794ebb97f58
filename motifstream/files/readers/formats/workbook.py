"""Excel workbooks."""

import warnings
from collections.abc import Iterator
from itertools import islice
from typing import IO, Any

from motifstream.extras import import_extra
from motifstream.files.readers.access.archives import choose_member
from motifstream.files.readers.access.compression import damage_reported
from motifstream.files.readers.blocks import Reading
from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import NoEdgesError, Report, quoted
from motifstream.files.readers.tables.names import named_ends
from motifstream.files.readers.tables.typed_table import (
    NumberedRow,
    as_text,
    in_groups,
    read_typed_rows,
)


def read_workbook(file: IO[bytes], options: ReadOptions, report: Report) -> Reading:
    openpyxl = import_extra("openpyxl", "xlsx", "reading an Excel workbook")
    report.unit = "row"
    with damage_reported("xlsx"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in workbook.worksheets}
        # The member of an archive that holds the workbook is not also its sheet.
        wanted = None if str(options.member).lower().endswith(".xlsx") else options.member
        title = choose_member(list(sheets) if wanted else _likely(sheets), wanted, "sheet")
    groups = in_groups(_rows(sheets[title]))
    return read_typed_rows(f"xlsx, sheet {quoted(title)}", groups, options, report)


def _likely(sheets: dict[str, Any]) -> list[str]:
    heads = {
        title: [list(map(as_text, row)) for _, row in islice(_rows(sheet), 40) if any(row)]
        for title, sheet in sheets.items()
    }
    filled = [title for title, rows in heads.items() if rows]
    if not filled:
        raise NoEdgesError("holds no edges")
    return [title for title in filled if any(map(named_ends, heads[title][:5]))] or filled


def _rows(sheet: Any) -> Iterator[NumberedRow]:
    with damage_reported("xlsx"):
        sheet.reset_dimensions()  # some writers state a wrong size, which would cut the rows short
        yield from enumerate(sheet.iter_rows(values_only=True), 1)
