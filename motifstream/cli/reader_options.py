"""The options of the reader, the same on every command that takes a file."""

from dataclasses import dataclass, field
from typing import Annotated, Any

import typer

from motifstream.cli.groups import NO_FLAG
from motifstream.files.readers.options import FORMATS, ReadOptions

# A string, since Path would turn the // of a URL into one slash.
Source = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="A data set: a file or folder, an http(s) URL, or - for standard input.",
    ),
]


def _option(metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="Reading")


# For commands that do not score. The others take --weight among the processor's options.
Weight = Annotated[str | None, _option("COLUMN", "Weights, named as for --src.", "--weight")]


@dataclass(frozen=True)
class ReaderOptions(ReadOptions):
    """`ReadOptions` with the flag and the help text of each field."""

    # With a flag here, a command that scores would have two called --weight: see `Weight`.
    weight: str | int | None = field(default=None, metadata=NO_FLAG)

    src: Annotated[
        str | None, _option("COLUMN", "Sources: a name, a number from 1, or a dotted JSON path.")
    ] = None
    dst: Annotated[str | None, _option("COLUMN", "Destinations, named as for --src.")] = None
    time: Annotated[
        str | None,
        _option("COLUMN", "Times, named as for --src; a+b joins columns; 'none' ignores."),
    ] = None
    time_unit: Annotated[str | None, _option("UNIT", "Of numeric times: s, ms, us or ns.")] = None
    time_format: Annotated[
        str | None, _option("FORMAT", "A strptime pattern, or 'excel' for serial days.")
    ] = None
    date_order: Annotated[
        str | None, _option("ORDER", "How to read 01/02/03: dmy, mdy or ymd.")
    ] = None
    order: Annotated[
        str, _option("ORDER", "time (a stable sort), file (streams), or shuffle.", "--order")
    ] = "time"
    strict: Annotated[
        bool, _option(None, "Stop at an unreadable line; do not skip it.", "--strict")
    ] = False
    input_format: Annotated[
        str | None, _option("FORMAT", f"Overrules detection: {', '.join(FORMATS)}.")
    ] = None
    delimiter: Annotated[
        str | None, _option("TEXT", "What separates columns: a character, tab or space.")
    ] = None
    header: Annotated[
        bool | None,
        _option(None, "Whether the first row names the columns.", "--header/--no-header"),
    ] = None
    columns: Annotated[
        str | None, _option("NAMES", "Names for the columns: src,dst,rating,time.")
    ] = None
    encoding: Annotated[str | None, _option("NAME", "The text encoding, such as cp1251.")] = None
    member: Annotated[
        str | None, _option("NAME", "The file in an archive, or the sheet in a workbook.")
    ] = None
    attrs: Annotated[bool, _option(None, "Pass other named columns through as attrs.")] = True
    sort_memory: Annotated[
        str, _option("SIZE", "Memory for ordering events; the rest goes to disk.")
    ] = "256MB"
    max_jump: Annotated[
        str | None, _option("TIME", "Refuse an event dated this far after all before it: 90d.")
    ] = None
    lists: Annotated[
        bool | None,
        _option(None, "Whether one field lists several destinations.", "--lists/--no-lists"),
    ] = None
