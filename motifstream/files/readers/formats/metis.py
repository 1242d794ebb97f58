"""METIS graphs: a line of counts, then the neighbours of node 1, of node 2, and so on."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from motifstream.files.readers.access.lines import Line, Text
from motifstream.files.readers.blocks import Block, Reading
from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import Report, quoted
from motifstream.files.readers.tables.values import is_whole
from motifstream.files.readers.weights import entry_attrs
from motifstream.stream.errors import InputError

_COUNTS = re.compile(r"\s*(\d{1,12})\s+(\d{1,12})(?:\s+([01]{1,3})(?:\s+(\d{1,3}))?)?\s*", re.ASCII)
_COMMENT_MARKS = ("%", "#")


@dataclass(frozen=True)
class _Header:
    """The first line: the counts, and which weights the other lines hold."""

    line: int
    nodes: int
    edges: int
    leading: int  # the node's size and weights, which come before its neighbours
    step: int  # 2 where a weight follows each neighbour

    def neighbours(self, line: str) -> list[str] | None:
        """None where the line does not fit the header."""
        cells = line.split()[self.leading :]
        nodes = cells[:: self.step]
        fits = all(map(is_whole, cells)) and all(0 < int(node) <= self.nodes for node in nodes)
        return nodes if fits and len(cells) % self.step == 0 else None


def _header(sample: Sequence[Line]) -> _Header | None:
    number, line = next((each for each in sample if _is_content(each[1])), (0, ""))
    if (counts := _COUNTS.fullmatch(line)) is None:
        return None
    has_sizes, has_weights, has_edge_weights = map(int, (counts[3] or "").zfill(3))
    leading = has_sizes + has_weights * int(counts[4] or 1)
    return _Header(number, int(counts[1]), int(counts[2]), leading, 1 + has_edge_weights)


def _is_content(line: str) -> bool:
    return not line.lstrip().startswith(_COMMENT_MARKS)


def is_metis(sample: Sequence[Line], name: str) -> bool:
    """Whether each edge among the first nodes is on the lines of both. No edge list is so."""
    if (header := _header(sample)) is None:
        return False
    arcs: set[tuple[int, int]] = set()
    node = comments = 0
    for number, line in sample:
        if number > header.line and not _is_content(line):
            comments += 1
        elif number > header.line:
            node, neighbours = number - header.line - comments, header.neighbours(line)
            if neighbours is None or node > header.nodes:
                return False
            arcs.update((node, int(neighbour)) for neighbour in neighbours)
    inner = [(src, dst) for src, dst in arcs if dst <= node]
    mutual = sum(src != dst and (dst, src) in arcs for src, dst in inner)
    if re.search(r"\.(graph|metis)\b", name.lower()) and mutual >= 0.8 * len(inner):
        return bool(inner) or len(sample) > 1000
    return mutual == len(inner) > 0 and (mutual >= 10 or len(arcs) == 2 * header.edges)


def read_metis(text: Text, sample: Sequence[Line], options: ReadOptions, report: Report) -> Reading:
    if (header := _header(sample)) is None:
        raise InputError("is not METIS: the first line must count the nodes and the edges")
    names = entry_attrs(options) if header.step == 2 else []
    blocks = _blocks(text, header, bool(names), report)
    weight = "the value after each" if names and options.weight is not None else None
    return Reading("METIS", blocks, "line number", "each value", attr_names=names, weight=weight)


def _blocks(text: Text, header: _Header, weighted: bool, report: Report) -> Iterator[Block]:
    node = arcs = 0
    for chunk in text.chunks(header.line + 1):
        src: list[str] = []
        dst: list[str] = []
        weights: list[int] = []
        for number, line in chunk.lines():
            if not _is_content(line):
                continue
            node += 1
            neighbours = header.neighbours(line)
            if neighbours is None or (neighbours and node > header.nodes):
                report.skip(number, f"not a line of {header.nodes:,} METIS nodes: {quoted(line)}")
                continue
            src += [str(node)] * len(neighbours)
            dst += neighbours
            if weighted:
                weights += map(int, line.split()[header.leading + 1 :: 2])
        arcs += len(src)
        yield Block.of([src, dst, weights] if weighted else [src, dst])
    if arcs != 2 * header.edges:
        report.damaged(
            "size",
            f"the METIS header promises {header.edges:,} edges, each listed twice, but there are "
            f"{arcs:,} entries; the file may be truncated",
        )
