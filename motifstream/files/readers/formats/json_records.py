"""Finds the records in JSON text: one a line, in an array, or inside a graph document."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from motifstream.files.readers.access.lines import Line, Text
from motifstream.files.readers.report import quoted
from motifstream.files.readers.tables.names import named_ends
from motifstream.stream.errors import InputError

Record = tuple[int, Any]  # with its line, or its place in a document

_NOT_A_RECORD = re.compile(r"\s*(#|//|```|$)")
_BETWEEN = re.compile(r"(?:[\s,\x1e]+|```.*|//.*)*")
_EDGE_KEYS = (
    "edges",
    "links",
    "relationships",
    "events",
    "data",
    "elements",
    "graph",
    "records",
    "edge_index",
)
_ELEMENT_KEYS = {"data", "position", "classes", "selected", "selectable", "locked", "grabbable"}
_decode_next = json.JSONDecoder().raw_decode


def content_lines(lines: Sequence[Line] | Iterator[Line]) -> list[Line]:
    return [
        (number, line.strip(" \t\x1e")) for number, line in lines if not _NOT_A_RECORD.match(line)
    ]


def parse_line(line: str) -> Any:
    """None where the line is not JSON."""
    try:
        return json.loads(line.removesuffix(","))
    except (ValueError, RecursionError):
        return None


def is_json(sample: Sequence[Line]) -> bool:
    lines = [line for _, line in content_lines(sample[:50])]
    if lines and re.match(r'\{\s*("|$)|\[\s*([\[{\]]|$)', lines[0]):
        return True
    parsed = [parse_line(line) if line[:1] in ("{", "[") else None for line in lines]
    return sum(value is not None for value in parsed) > len(lines) / 2


def is_one_a_line(sample: Sequence[Line]) -> bool:
    lines = [line for _, line in content_lines(sample)]
    if lines[0].startswith("[") and not _is_row(parse_line(lines[0])):
        return False
    if len(lines) == 1:
        value = parse_line(lines[0])
        return _is_row(value) or (isinstance(value, dict) and _edges_in(value) is None)
    # The records of a document may stand one a line too, but its first line is not one.
    if parse_line(lines[0]) is None and any(line[-1] in "[{" for line in lines):
        return False
    return any(isinstance(parse_line(line), dict | list) for line in lines[:50])


def _is_row(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and not isinstance(value[0], dict | list)


def document_records(text: Text) -> Iterator[Record]:
    """The items of an array, read a chunk at a time; or those of the list of edges in a map."""
    scanner = _Scanner(text)
    count = 0
    while mark := scanner.next_mark():
        for item in scanner.items() if mark == "[" else _unpacked(scanner.value()):
            if isinstance(item, dict) and "data" in item and _is_node(item):
                continue
            count += 1
            yield count, item


def _unpacked(value: Any) -> list[Any]:
    edges = _edges_in(value) if isinstance(value, dict) else None
    return [value] if edges is None else edges


def _edges_in(document: dict[str, Any]) -> list[Any] | None:
    """The edges of a node-link, Cytoscape or similar document; None for a map that is an event."""
    if (rows := _data_frame_rows(document)) is not None:
        return rows
    if "src" in document or {"source", "target"} <= document.keys():
        return None
    keys = {key.lower(): key for key in document}
    lone = list(document) if len(document) == 1 else []
    for key in (*(keys[name] for name in _EDGE_KEYS if name in keys), *lone):
        inner = document[key]
        if isinstance(inner, list) and all(isinstance(item, dict | list) for item in inner):
            if not inner and len(document) > 1 and key.lower() == "data":
                continue  # Cytoscape's properties of the graph
            inner = _with_node_ids(inner, document.get("nodes"))
            return [item for item in inner if isinstance(item, list) or not _is_node(item)]
        if isinstance(inner, dict) and (edges := _edges_in(inner)) is not None:
            return edges
    return None


def _is_node(item: dict[str, Any]) -> bool:
    """Whether an item of Cytoscape's list of elements is a node."""
    data = item.get("data")
    if "group" in item or not isinstance(data, dict) or not item.keys() <= _ELEMENT_KEYS:
        return item.get("group") == "nodes"
    return "id" in data and not any(named_ends(list(data)))


def _with_node_ids(edges: list[Any], nodes: Any) -> list[Any]:
    """In a node-link document, a list at one end of a link is a tuple that names one node."""
    if not isinstance(nodes, list):
        return edges
    for edge in edges:
        for end in ("source", "target") if isinstance(edge, dict) else ():
            if isinstance(edge.get(end), list):
                edge[end] = str(tuple(edge[end]))
    return edges


def _data_frame_rows(document: dict[str, Any]) -> list[Any] | None:
    """A table in the ways that pandas saves one: split, by column, or by index."""
    names, data = document.get("columns"), document.get("data", document.get("rows"))
    if isinstance(names, list) and isinstance(data, list) and all(map(_is_row, data)):
        if all(isinstance(name, str) for name in names):
            return [dict(zip(names, row, strict=False)) for row in data]
        return None
    parts = list(document.values())
    if parts and all(map(str.isdigit, document)) and all(isinstance(part, dict) for part in parts):
        return parts
    if len(parts) < 2 or not any(named_ends(list(document))):
        return None
    if all(isinstance(part, dict) and all(map(str.isdigit, part)) for part in parts):
        return [{name: part.get(row) for name, part in document.items()} for row in parts[0]]
    if all(map(_is_row, parts)) and len(set(map(len, parts))) == 1:
        return [dict(zip(document, row, strict=True)) for row in zip(*parts, strict=True)]
    return None


class _Scanner:
    """Parses JSON values one at a time, holding only the text that the next one needs."""

    def __init__(self, text: Text) -> None:
        self._chunks = text.chunks()
        self._buffer, self._at, self._first_line = "", 0, 1

    def next_mark(self) -> str:
        """The first character of the next value; empty at the end."""
        while True:
            between = _BETWEEN.match(self._buffer, self._at)
            self._at = between.end() if between else self._at
            if self._at < len(self._buffer) or not self._extend():
                return self._buffer[self._at : self._at + 1]

    def items(self) -> Iterator[Any]:
        self._at += 1
        while (mark := self.next_mark()) != "]":
            if not mark:
                raise InputError("the JSON array is never closed; the file is truncated")
            yield self.value()
        self._at += 1

    def value(self) -> Any:
        while True:
            try:
                value, self._at = _decode_next(self._buffer, self._at)
            except json.JSONDecodeError as error:
                at_end = (
                    not self._buffer[error.pos :].strip()
                    or "\n" not in self._buffer[error.pos : -1]
                )
                number, near = self._first_line + error.lineno - 1, self._buffer[error.pos :][:30]
                if not (at_end and self._extend()):
                    cause = "is truncated or broken" if at_end else "is broken"
                    raise InputError(
                        f"the JSON {cause} at line {number}: "
                        f"{error.msg.lower()} ({quoted(near.strip())})"
                    ) from None
            except (RecursionError, ValueError):
                raise InputError("the JSON is nested too deep, or holds a huge number") from None
            else:
                return value

    def _extend(self) -> bool:
        """At least doubles what is unread, so that a large value is parsed only a few times."""
        parts = [self._buffer[self._at :]]
        added = 0
        while added <= len(parts[0]) and (chunk := next(self._chunks, None)):
            parts.append(chunk.text)
            added += len(chunk.text)
        if added:
            self._first_line += self._buffer.count("\n", 0, self._at)
            self._buffer, self._at = "".join(parts), 0
        return added > 0
