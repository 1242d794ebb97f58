"""What each column of a table is for: the caller's choices first, then what the sample shows."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from statistics import median

from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import Report, quoted
from motifstream.files.readers.tables import lists, names
from motifstream.files.readers.tables.endpoints import find_endpoints
from motifstream.files.readers.tables.evidence import Table
from motifstream.files.readers.tables.profile import Column, join_time, joined, profile
from motifstream.files.readers.tables.time_column import find_time, with_time_of_day
from motifstream.files.readers.tables.time_parser import TimeParser, choose_time_parser
from motifstream.files.readers.tables.values import is_whole
from motifstream.stream.errors import InputError
from motifstream.stream.events import Op

OPS = {"": Op.ADD, "add": Op.ADD, "remove": Op.REMOVE, "query": Op.QUERY}
_WORTH_WIDENING = 1000  # rows; a smaller sample is the whole file
_WIDE_SAMPLE_CELLS = 500_000


@dataclass(frozen=True)
class Convention:
    """What a format fixes about its columns, counted from 0."""

    ends: tuple[int, int] | None = None
    time: int | None = None
    seek_time: bool = True
    sign: int | None = None  # a column in which -1 removes the edge


@dataclass
class Layout:
    """The role of each column: source, destination, time, weight, operation or attribute."""

    src: Column
    dst: Column
    time_parts: list[Column]  # joined by spaces
    time_parser: TimeParser | None = None
    op: Column | None = None
    ops: dict[str, Op] = field(default_factory=lambda: OPS)
    attrs: dict[str, Column] = field(default_factory=dict)
    unused: list[Column] = field(default_factory=list)
    list_separator: str | None = None  # set where one cell of `dst` lists several nodes
    bipartite_reason: str | None = None
    weight: Column | None = None  # also one of `attrs`

    @property
    def needed(self) -> int:
        """The fewest cells that a row can have."""
        return max(column.index for column in (self.src, self.dst, *self.time_parts)) + 1

    @property
    def time_description(self) -> str | None:
        parts = " + ".join(map(str, self.time_parts))
        return None if self.time_parser is None else f"{parts} ({self.time_parser.description})"


def plan_layout(
    columns: Sequence[Column],
    all_rows: Callable[[], Iterable[Sequence[str]]],
    options: ReadOptions,
    report: Report,
    convention: Convention | None = None,
) -> Layout:
    """`all_rows` runs on past the sample, and is read only where the sample leaves a doubt."""

    @cache
    def widen() -> list[Column]:
        if len(columns[0].cells) < _WORTH_WIDENING:
            return []
        rows = list(islice(all_rows(), _WIDE_SAMPLE_CELLS // max(len(columns), 5)))
        return profile(rows, [column.name or "" for column in columns], len(columns), None)

    convention = convention or Convention()
    layout = choose_roles(columns, options, report, convention, widen)
    if parts := layout.time_parts:
        rows = (row for row in all_rows() if len(row) >= layout.needed)
        later = (join_time([row[part.index] for part in parts]) for row in rows)
        layout.time_parser = choose_time_parser(joined(parts), later, options, report)
    if convention.ends is None:
        layout.bipartite_reason = _bipartite_reason(layout, columns, widen)
    rest = [c for c in columns if c not in (layout.src, layout.dst, *layout.time_parts)]
    for column in rest:
        if column is layout.weight:
            layout.attrs[str(options.weight)] = column
        if column.index == convention.sign:
            layout.op, layout.ops = column, {"1": Op.ADD, "+1": Op.ADD, "-1": Op.REMOVE}
        elif column is layout.weight:
            continue
        elif column.words == ("op",) and column.share(lambda cell: cell.lower() in OPS) > 0.5:
            layout.op = column
        elif column.name and options.attrs and column.words[:1] != ("unnamed",):
            taken = column.name in (*layout.attrs, options.weight_field)
            layout.attrs[f"{column.name}_{column.index + 1}" if taken else column.name] = column
        elif any(column.cells) and not column.name:
            layout.unused.append(column)
    return layout


def choose_roles(
    columns: Sequence[Column],
    options: ReadOptions,
    report: Report,
    convention: Convention,
    widen: Callable[[], Sequence[Column]] = tuple,
) -> Layout:
    src, dst = _chosen(columns, "--src", options.src), _chosen(columns, "--dst", options.dst)
    times = [] if options.ignores_time else chosen_time(columns, options.time)
    weight = _chosen(columns, "--weight", options.weight)
    given = [column for column in (src, dst, *times) if column is not None]
    if len(set(given)) < len(given):
        raise InputError("--src, --dst and --time must name different columns")
    if weight in given:
        raise InputError(f"--weight names {weight}, and so does --src, --dst or --time")
    if src is None or dst is None:
        free = [column for column in columns if column not in times]
        fixed = [c for index in convention.ends or () for c in free if c.index == index]
        if weight is not None:
            _check_is_no_endpoint(weight, free, fixed, report)
            free.remove(weight)
        first, second = fixed if len(fixed) == 2 else find_endpoints(free, report, widen)
        if first is dst or second is src:
            first, second = second, first
        src, dst = src or first, dst or second
    rest = [column for column in columns if column not in (src, dst)]
    if len(times) == 1:
        times = with_time_of_day(times[0], [column for column in rest if column is not weight])
    elif not (times or options.ignores_time):
        times = [c for c in rest if c.index == convention.time and c is not weight]
        times = find_time(rest, (src, dst), report, weight) if convention.seek_time else times
        if weight is not None and not times and weight.is_epoch and not weight.name:
            doubt = f"{weight} is the weight, but looks like times, and no times were read"
            report.warn("weight", f"{doubt}; columns count from 1, and --time none confirms it")
    separator = list_separator(src, dst, options, report)
    return Layout(src, dst, times, list_separator=separator, weight=weight)


def _check_is_no_endpoint(
    weight: Column, columns: Sequence[Column], fixed: Sequence[Column], report: Report
) -> None:
    """A number that is off by one would otherwise give the graph of two other columns."""
    if len(columns) < 3 or weight in (fixed or Table(columns).plainly_named() or ()):
        raise InputError(
            f"--weight names {weight}, a column of nodes; columns count from 1, and --src and "
            "--dst choose other nodes"
        )
    try:
        usual = fixed or find_endpoints(columns, Report(""))
    except InputError:
        return
    if weight in usual:
        report.warn(
            "weight",
            f"{weight} is the weight, but looks like a column of nodes, so others were taken for "
            "the nodes; columns count from 1, and --src and --dst confirm the choice",
        )


def list_separator(src: Column, dst: Column, options: ReadOptions, report: Report) -> str | None:
    if options.lists is False:
        return None
    separator, certainty = lists.find_separator(src.cells, dst.cells)
    if options.lists:
        text = "".join(dst.cells)
        return separator or next((mark for mark in ";|, " if mark in text), lists.BRACKETS)
    if 0.2 <= certainty < 0.6:
        example = quoted(next(cell for cell in dst.cells if str(separator) in cell))
        message = f"{dst} may hold lists, such as {example}, and each was read as one node"
        report.warn("lists", f"{message}; --lists splits them, and --no-lists confirms the choice")
    return separator if certainty >= 0.6 else None


def _bipartite_reason(
    layout: Layout, columns: Sequence[Column], widen: Callable[[], Sequence[Column]]
) -> str | None:
    """The header says that the ends are users and items, or a column of ratings suggests it."""
    src, dst = layout.src, layout.dst
    if names.id_spaces(src.name or "", dst.name or ""):
        return f"{quoted(src.name)} and {quoted(dst.name)}"
    stars = next((c for c in columns if c.index == dst.index + 1 and c.lies_within(0.5, 10)), None)
    if stars is None or names.named_ends([src.name, dst.name]) or dst.is_unique:
        return None
    # Counts are mostly 1. Ratings are not, and their scale ends at 5 or 10.
    top, is_sampled = max(stars.numbers), len(stars.cells) >= 20 and len(stars.distinct) >= 4
    is_scale = top in (5, 10) and not any(number * 2 % 1 for number in stars.numbers)
    if not (is_sampled and is_scale and median(stars.numbers) >= top / 2 and dst.is_numeric):
        return None
    # `user item stars time` is a convention. Any other layout must also have two ranges of ids.
    times = [part.index for part in layout.time_parts if part.is_epoch and not part.name]
    if not (times == [3] and len(columns) == 4 and top == 5):
        sizes = [max((widen() or columns)[end.index].numbers, default=0) for end in (src, dst)]
        if max(sizes) < 1.5 * min(sizes):
            return None
    return f"{src} and {dst}, which look like users and items with ratings,"


def chosen_time(columns: Sequence[Column], wanted: str | int | None) -> list[Column]:
    is_whole_name = any(same_name(column.name or "", str(wanted)) for column in columns)
    parts = [wanted] if wanted is None or is_whole_name else str(wanted).split("+")
    return [column for part in parts if (column := _chosen(columns, "--time", part))]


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
