"""Pajek networks: a list of vertices, then sections of edges that refer to them by number."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from motifstream.files.readers.access.lines import Line, Text
from motifstream.files.readers.blocks import Block, Reading
from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import Report, quoted
from motifstream.files.readers.tables.values import NUMBER, is_whole
from motifstream.files.readers.weights import entry_attrs, to_weight
from motifstream.stream.errors import InputError

Edge = tuple[str, str, float | None]  # with its weight, if that was asked for

_VERTEX = re.compile(r"""(\d+)(?:\s+(?:"([^"]*)"|(\S+)))?""", re.ASCII)
_PAIR_SECTIONS = ("edges", "arcs")
_LIST_SECTIONS = ("edgeslist", "arcslist")
_OTHER_DATA = ("partition", "vector", "permutation", "cluster", "hierarchy")
# What may follow an edge's nodes where its weight is left out: a colour, a label, and so on.
_DRAWING = frozenset(("c", "l", "w", "p", "s", "a", "ap", "lp", "lc", "fos"))


def is_pajek(sample: Sequence[Line]) -> bool:
    first = next((line for _, line in sample if line.lstrip()[0] not in "%#"), "")
    return re.match(r"\s*\*\s*(vertices|network)\b", first, re.IGNORECASE) is not None


def read_pajek(text: Text, options: ReadOptions, report: Report) -> Reading:
    if options.weight is None:
        return Reading("Pajek", _Network(report, is_weighted=False).blocks(text))
    blocks = _Network(report, is_weighted=True).blocks(text)
    return Reading("Pajek", blocks, attr_names=entry_attrs(options), weight="each edge's value")


class _Network:
    """Parses a Pajek file section by section, and keeps the label of each vertex."""

    def __init__(self, report: Report, is_weighted: bool) -> None:
        self._report, self._is_weighted = report, is_weighted
        self._labels: dict[str, str] = {}
        self._section = ""
        self._size = self._first_mode = 0
        self._matrix: list[str] = []  # cells of a row that runs over several lines
        self._matrix_row = 0

    def blocks(self, text: Text) -> Iterator[Block]:
        for chunk in text.chunks():
            edges: list[Edge] = []
            for number, line in chunk.lines():
                line = line.strip()
                if line.startswith("*"):
                    self._begin(line)
                elif line and line[0] not in "%#" and self._section != "ignored":
                    try:
                        edges += self._edges(line)
                    except InputError as error:
                        self._report.skip(number, str(error))
                    except ValueError:
                        self._report.skip(number, f"not a line of *{self._section}: {quoted(line)}")
            yield Block.of([[edge[at] for edge in edges] for at in range(2 + self._is_weighted)])

    def _begin(self, line: str) -> None:
        name, *arguments = line[1:].lower().replace(":", " :").split() or [""]
        if self._section == "vertices":
            self._number_duplicate_labels()
        if self._section == "ignored" or name in _OTHER_DATA:
            name = "ignored"
        elif name in ("network", "vertices") and self._size:
            self._report.warn("networks", "holds several networks; only the first was read")
            name = "ignored"
        elif name == "vertices":
            self._size, self._first_mode, *_ = [*map(int, filter(is_whole, arguments)), 0, 0]
        self._section, self._matrix, self._matrix_row = name, [], 0

    def _number_duplicate_labels(self) -> None:
        uses = Counter(self._labels.values())
        for vertex, label in self._labels.items():
            is_number_of_other = is_whole(label) and label not in self._labels
            if uses[label] > 1 or (is_number_of_other and 0 < int(label) <= self._size):
                self._labels[vertex] = f"{label} ({vertex})"
                self._report.warn(
                    "duplicate labels",
                    f"several vertices are called {quoted(label)}; each has its number added",
                )

    def _edges(self, line: str) -> list[Edge]:
        cells = line.split()
        if self._section == "vertices" and (vertex := _VERTEX.match(line)):
            number = str(int(vertex[1]))
            self._labels[number] = (vertex[2] or vertex[3] or "").strip() or number
            return []
        if self._section in _PAIR_SECTIONS:
            src, dst, *rest = cells[cells[0].endswith(":") :]  # after a relation's number
            weight = self._weight(rest[0]) if rest and rest[0].lower() not in _DRAWING else None
            return [(self._label(src), self._label(dst), weight)]
        if self._section in _LIST_SECTIONS:
            neighbours = (self._label(cell.lstrip("-")) for cell in cells[1:])
            return [(self._label(cells[0]), neighbour, None) for neighbour in neighbours]
        if self._section == "matrix" and all(map(NUMBER.fullmatch, cells)):
            return self._matrix_edges(cells)
        raise ValueError(line)

    def _matrix_edges(self, cells: list[str]) -> list[Edge]:
        self._matrix += cells
        if len(self._matrix) < self._size - self._first_mode:
            return []
        row, self._matrix = self._matrix, []
        self._matrix_row += 1
        src = self._label(str(self._matrix_row))
        columns = enumerate(row, self._first_mode + 1)
        return [(src, self._label(str(at)), self._weight(c)) for at, c in columns if float(c)]

    def _weight(self, cell: str) -> float | None:
        return to_weight(cell) if self._is_weighted else None

    def _label(self, vertex: str) -> str:
        if not is_whole(vertex):
            raise ValueError(vertex)
        return self._labels.get(vertex) or self._labels.get(str(int(vertex)), vertex)
