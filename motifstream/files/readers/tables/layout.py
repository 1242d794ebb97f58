"""What each column of a table is for: the caller's choices first, then what the sample shows."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import Report, quoted
from motifstream.files.readers.tables import names
from motifstream.files.readers.tables.endpoints import Ends, find_endpoints
from motifstream.files.readers.tables.profile import Column
from motifstream.files.readers.tables.time_column import find_time, with_time_of_day
from motifstream.files.readers.tables.time_parser import TimeParser, choose_time_parser
from motifstream.files.readers.tables.values import is_whole
from motifstream.stream.errors import InputError
from motifstream.stream.events import Op

OPS = {"": Op.ADD, "add": Op.ADD, "remove": Op.REMOVE, "query": Op.QUERY}


@dataclass(frozen=True)
class Convention:
    """What a format fixes about its columns, counted from 0."""

    ends: tuple[int, int] | None = None
    time: int | None = None
    seek_time: bool = True
    sign: int | None = None  # a column in which -1 removes the edge


@dataclass
class Layout:
    """The role of each column: source, destination, time, operation or attribute."""

    src: Column
    dst: Column
    time_parts: list[Column]  # joined by spaces
    time_parser: TimeParser | None = None
    op: Column | None = None
    ops: dict[str, Op] = field(default_factory=lambda: OPS)
    attrs: dict[str, Column] = field(default_factory=dict)
    unused: list[Column] = field(default_factory=list)

    @property
    def needed(self) -> int:
        """The fewest cells that a row can have."""
        return max(column.index for column in (self.src, self.dst, *self.time_parts)) + 1

    @property
    def time_description(self) -> str | None:
        parts = " + ".join(map(str, self.time_parts))
        return None if self.time_parser is None else f"{parts} ({self.time_parser.description})"

    @property
    def bipartite_reason(self) -> str | None:
        src, dst = self.src.name or "", self.dst.name or ""
        return f"{quoted(src)} and {quoted(dst)}" if names.id_spaces(src, dst) else None


def plan_layout(
    columns: Sequence[Column],
    later_rows: Iterable[Sequence[str]],
    options: ReadOptions,
    report: Report,
    convention: Convention | None = None,
) -> Layout:
    """`later_rows` runs on past the sample, and is read only to settle the order of dates."""
    convention = convention or Convention()
    layout = choose_roles(columns, options, report, convention)
    if layout.time_parts:
        join = _joiner(layout.time_parts)
        later = (join(row) for row in later_rows if len(row) >= layout.needed)
        layout.time_parser = choose_time_parser(_joined(layout.time_parts), later, options, report)
    rest = [c for c in columns if c not in (layout.src, layout.dst, *layout.time_parts)]
    for column in rest:
        if column.index == convention.sign:
            layout.op, layout.ops = column, {"1": Op.ADD, "+1": Op.ADD, "-1": Op.REMOVE}
        elif column.words == ("op",) and column.share(lambda cell: cell.lower() in OPS) > 0.5:
            layout.op = column
        elif column.name and options.attrs and column.words[:1] != ("unnamed",):
            taken = column.name in layout.attrs
            layout.attrs[f"{column.name}_{column.index + 1}" if taken else column.name] = column
        elif any(column.cells) and not column.name:
            layout.unused.append(column)
    return layout


def choose_roles(
    columns: Sequence[Column], options: ReadOptions, report: Report, convention: Convention
) -> Layout:
    src, dst = _chosen(columns, "--src", options.src), _chosen(columns, "--dst", options.dst)
    time = None if options.ignores_time else _chosen(columns, "--time", options.time)
    if len({src, dst, time} - {None}) < sum(each is not None for each in (src, dst, time)):
        raise InputError("--src, --dst and --time must name different columns")
    if src is None or dst is None:
        free = [column for column in columns if column is not time]
        src, dst = _other_ends(free, src, dst, report, convention)
    rest = [column for column in columns if column not in (src, dst)]
    if time is not None:
        return Layout(src, dst, with_time_of_day(time, rest))
    if options.ignores_time:
        return Layout(src, dst, [])
    if not convention.seek_time:
        return Layout(src, dst, [column for column in rest if column.index == convention.time])
    return Layout(src, dst, find_time(rest))


def _other_ends(
    columns: Sequence[Column],
    src: Column | None,
    dst: Column | None,
    report: Report,
    convention: Convention,
) -> Ends:
    fixed = [column for column in columns if column.index in (convention.ends or ())]
    has_header = any(column.name for column in columns)
    found = (fixed[0], fixed[1]) if len(fixed) == 2 else find_endpoints(columns, has_header, report)
    if src is not None:
        return src, found[0] if found[1] is src else found[1]
    if dst is not None:
        return found[1] if found[0] is dst else found[0], dst
    return found


def _chosen(columns: Sequence[Column], flag: str, wanted: str | int | None) -> Column | None:
    if wanted is None:
        return None
    name = str(wanted).strip()
    if is_whole(name) and 1 <= int(name) <= len(columns):
        return columns[int(name) - 1]
    matches = [column for column in columns if column.name == name] or [
        column for column in columns if same_name(column.name or "", name)
    ]
    if len(matches) == 1:
        return matches[0]
    if matches:
        numbers = " and ".join(str(column.index + 1) for column in matches)
        raise InputError(
            f"{flag} {quoted(name)} is ambiguous: it names columns {numbers}; give a number"
        )
    titles = ", ".join(quoted(column.name, 30) for column in columns[:30] if column.name)
    raise InputError(
        f"{flag} {quoted(name)} is not a column; there are {len(columns)}, numbered from 1"
        + (f": {titles}" if titles else ", and no header (see --header and --columns)")
    )


def same_name(title: str, wanted: str) -> bool:
    return title.lstrip("#% ").casefold() == wanted.lstrip("#% ").casefold()


def _joiner(parts: Sequence[Column]) -> Callable[[Sequence[str]], str]:
    return lambda row: " ".join(row[part.index].strip() for part in parts)


def _joined(parts: Sequence[Column]) -> Column:
    if len(parts) == 1:
        return parts[0]
    cells = [" ".join(row).strip() for row in zip(*(part.cells for part in parts), strict=True)]
    return Column(parts[0].index, parts[0].name, cells)
