"""Formats in which a line gives one node and its neighbours: SIF and adjacency lists."""

import re
from collections.abc import Callable, Iterator, Sequence

from motifstream.files.readers.access.lines import Line, Text
from motifstream.files.readers.blocks import Block, Reading
from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import Report, quoted
from motifstream.files.readers.tables.dialect import COMMENT, Dialect, sniff_dialect
from motifstream.files.readers.tables.evidence import Table
from motifstream.files.readers.tables.profile import profile
from motifstream.files.readers.tables.values import is_number

# Cytoscape's interaction types, and the arrows that people draw.
_RELATIONS = frozenset(
    ("pp", "pd", "pr", "rc", "cr", "gl", "pm", "mp", "interacts",
     "->", "--", "-", "<->", "=>", "-->")
)  # fmt: skip
_TUPLE = re.compile(r"\((?:[^()]|\([^()]*\))*\)")
_HEADER_WORDS = "type|interaction|relation|predicate|edge|target|dst|dest|^to$"


def _content(sample: Sequence[Line]) -> list[str]:
    return [line for _, line in sample if not COMMENT.match(line)]


def _sif_dialect(sample: Sequence[Line]) -> Dialect:
    """Names may hold spaces only in a file that has tabs."""
    return Dialect("\t" if any("\t" in line.strip() for line in _content(sample)) else " ")


def _has_words(sample: Sequence[Line]) -> bool:
    """A quick way to rule SIF out: rows of nothing but numbers name no relation."""
    lines = _content(sample)
    return not lines or re.search(r"[^\d\s.,]", "".join(lines)) is not None


def is_sif(sample: Sequence[Line], named_sif: bool) -> bool:
    """Rows of `node relation node...`. With further columns of another kind it is a table."""
    dialect = _sif_dialect(sample)
    sample = sample if named_sif or _has_words(sample[:200]) else []
    rows = [list(filter(None, dialect.split(line))) for line in _content(sample)]
    triples = [row for row in rows if len(row) > 2]
    if len(triples) <= 2 * sum(len(row) == 2 for row in rows):
        return False
    first, middle, last = profile(triples, None, 3, None)
    if middle.is_numeric or (not named_sif and any(re.search("[,;|]", row[1]) for row in triples)):
        return False
    widths = {len(row) for row in triples}
    further = [cell for row in triples for cell in row[3:]]
    if further and not first.is_numeric and sum(map(is_number, further)) > len(further) / 2:
        return False
    relation = middle.cells[0]
    if middle.cells.count(relation) == 1 and re.search(_HEADER_WORDS, relation, re.IGNORECASE):
        return False
    is_known = named_sif or middle.distinct <= _RELATIONS
    if widths == {3} or len(widths) > 1:
        is_ragged = len(widths) > 1 or len(triples) < len(rows)
        if is_known or not is_ragged:
            return is_known
        best = next(iter(Table([first, middle, last]).scores()), None)
        are_few = len(middle.distinct) <= len(last.distinct) / 3
        return best == (first, last) and (are_few or first.overlap(last) > 0)
    return is_known and (len(triples) < 5 or bool(first.distinct & set(further)))


def read_sif(text: Text, sample: Sequence[Line], options: ReadOptions, report: Report) -> Reading:
    dialect = Dialect(options.separator) if options.separator else _sif_dialect(sample)
    names = ["interaction"] if options.attrs else []
    return Reading("SIF", _blocks(text, dialect.split, 2, bool(names), report), attr_names=names)


def has_tuple_nodes(sample: Sequence[Line]) -> bool:
    """Whether the lines hold nothing but tuples, as NetworkX writes the nodes of a grid."""
    lines = [line for line in _content(sample[:200]) if not line.startswith("#")]
    are_tuples = all(line[0] == "(" and not _TUPLE.sub("", line).strip() for line in lines)
    return are_tuples and any(len(_TUPLE.findall(line)) > 1 for line in lines)


def read_adjacency(
    text: Text, sample: Sequence[Line], options: ReadOptions, report: Report
) -> Reading:
    delimiter = options.separator or sniff_dialect(_content(sample) or [""]).delimiter
    dialect = Dialect(delimiter)
    has_colons = all(re.match(r"\s*[^\s:]+\s*:(\s|$)", line) for line in _content(sample))
    has_tuples = has_tuple_nodes(sample)
    has_hashtags = any(re.search(r"[\s,;]#\w", line) for line in _content(sample))

    def split(line: str) -> list[str]:
        if line.startswith("#") and not has_hashtags:
            return []
        if has_tuples:
            return _TUPLE.findall(line)
        return dialect.split(line.replace(":", delimiter, 1) if has_colons else line)

    return Reading("adjacency list", _blocks(text, split, 1, False, report))


def _blocks(
    text: Text, split: Callable[[str], list[str]], start: int, keep_relation: bool, report: Report
) -> Iterator[Block]:
    """The neighbours on each line begin at cell `start`. A node alone is no event."""
    for chunk in text.chunks():
        src: list[str] = []
        dst: list[str] = []
        relations: list[str] = []
        for number, line in chunk.lines():
            cells = [] if COMMENT.match(line) else list(filter(None, split(line)))
            if 1 < len(cells) <= start:
                report.skip(number, f"a node and a relation, but no second node: {quoted(line)}")
            for neighbour in cells[start:]:
                src.append(cells[0])
                dst.append(neighbour)
                relations.append(cells[1])
        yield Block.of([src, dst, relations] if keep_relation else [src, dst])
