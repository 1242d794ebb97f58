"""Pajek networks: a list of vertices, then sections of edges that refer to them by number."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from motifstream.files.readers.access.lines import Line, Text
from motifstream.files.readers.blocks import Block, Reading
from motifstream.files.readers.report import Report, quoted
from motifstream.files.readers.tables.values import NUMBER, is_whole

_VERTEX = re.compile(r"""(\d+)(?:\s+(?:"([^"]*)"|(\S+)))?""", re.ASCII)
_PAIR_SECTIONS = ("edges", "arcs")
_LIST_SECTIONS = ("edgeslist", "arcslist")
_OTHER_DATA = ("partition", "vector", "permutation", "cluster", "hierarchy")


def is_pajek(sample: Sequence[Line]) -> bool:
    first = next((line for _, line in sample if line.lstrip()[0] not in "%#"), "")
    return re.match(r"\s*\*\s*(vertices|network)\b", first, re.IGNORECASE) is not None


def read_pajek(text: Text, report: Report) -> Reading:
    return Reading("Pajek", _Network(report).blocks(text))


class _Network:
    """Parses a Pajek file section by section, and keeps the label of each vertex."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._labels: dict[str, str] = {}
        self._section = ""
        self._size = self._first_mode = 0
        self._matrix: list[str] = []  # cells of a row that runs over several lines
        self._matrix_row = 0

    def blocks(self, text: Text) -> Iterator[Block]:
        for chunk in text.chunks():
            pairs: list[tuple[str, str]] = []
            for number, line in chunk.lines():
                line = line.strip()
                if line.startswith("*"):
                    self._begin(line)
                elif line and line[0] not in "%#" and self._section != "ignored":
                    try:
                        pairs += self._pairs(line)
                    except ValueError:
                        self._report.skip(number, f"not a line of *{self._section}: {quoted(line)}")
            yield Block.of([[src for src, _ in pairs], [dst for _, dst in pairs]])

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

    def _pairs(self, line: str) -> list[tuple[str, str]]:
        cells = line.split()
        if self._section == "vertices" and (vertex := _VERTEX.match(line)):
            number = str(int(vertex[1]))
            self._labels[number] = (vertex[2] or vertex[3] or "").strip() or number
            return []
        if self._section in _PAIR_SECTIONS:
            src, dst = (
                cells[1:3] if cells[0].endswith(":") else cells[:2]
            )  # after a relation's number
            return [(self._label(src), self._label(dst))]
        if self._section in _LIST_SECTIONS:
            return [(self._label(cells[0]), self._label(cell.lstrip("-"))) for cell in cells[1:]]
        if self._section == "matrix" and all(map(NUMBER.fullmatch, cells)):
            return self._matrix_pairs(cells)
        raise ValueError(line)

    def _matrix_pairs(self, cells: list[str]) -> list[tuple[str, str]]:
        self._matrix += cells
        if len(self._matrix) < self._size - self._first_mode:
            return []
        row, self._matrix = self._matrix, []
        self._matrix_row += 1
        src = self._label(str(self._matrix_row))
        columns = enumerate(row, self._first_mode + 1)
        return [(src, self._label(str(column))) for column, cell in columns if float(cell)]

    def _label(self, vertex: str) -> str:
        if not is_whole(vertex):
            raise ValueError(vertex)
        return self._labels.get(vertex) or self._labels.get(str(int(vertex)), vertex)
