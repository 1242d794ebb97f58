"""NetworkX's text formats with data: `u v {'weight': 2}`, and multiline adjacency lists."""

import ast
import json
import re
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

import msgspec

from motifstream.files.readers.access.lines import Chunk, Line, Text
from motifstream.files.readers.blocks import Reading
from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import Report, quoted
from motifstream.files.readers.tables.typed_table import EdgeRecord, read_edge_records
from motifstream.stream.errors import InputError

_LABEL = re.compile(r'\([^()]*\)|"[^"]*"|\S+')  # a node may be a tuple, as in a grid graph
_DATA = re.compile(r"[\s,;|]\{(?:\}|['\"\d].*:.*\})\s*$")
_DATE_CALL = re.compile(r"datetime\.date(?:time)?\(((?:\d+, ){2,6}\d+)(, tzinfo=[\w.]*utc)?\)")
_OTHER_CALL = re.compile(r"\b(?:np\.\w+|Timestamp|Decimal)\(('[^']*'|[^(),]*)[^()]*\)")
_REGULAR_LINE = re.compile(r'(?m)^([^\s{("#%]++)[ \t]([^\s{(",;|]++)[ \t](\{[^"\\\n]*+)\n')
_decode_maps = msgspec.json.Decoder(list[dict[str, Any]]).decode
_decode_map = msgspec.json.Decoder(dict[str, Any]).decode


def _content(lines: Sequence[Line] | Iterator[Line]) -> list[Line]:
    return [(at, line) for at, line in lines if line.strip() and not _is_comment(line)]


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "//", "```", "sep=")) and not _DATA.search(line)


def is_edge_list_with_data(sample: Sequence[Line]) -> bool:
    lines = [line for _, line in _content(sample[:200])]
    has_data = [_DATA.search(line) is not None for line in lines]
    if not lines or not has_data[0] or sum(has_data) <= len(lines) / 2:
        return False
    # Where every line has further cells, it is a table whose last column is a map.
    return any(len(_labels(line.partition("{")[0])) == 2 for line in lines) or not any(
        re.search(r"[\d,;|\t]", line.partition("{")[0]) for line in lines
    )


def is_multiline(sample: Sequence[Line]) -> bool:
    """Lines of `node degree`, each followed by that many lines of `neighbour {data}`."""
    expected = seen = 0
    for _, line in _content(sample):
        if expected and _DATA.search(line):
            expected, seen = expected - 1, seen + 1
        elif not expected and (degree := re.fullmatch(r".*\S[\s,;|](\d{1,9})\s*", line)):
            expected = int(degree[1])
        else:
            return seen > 10
    return seen > 0


def read_networkx(
    text: Text, sample: Sequence[Line], options: ReadOptions, report: Report
) -> Reading:
    if is_multiline(sample):
        groups, format = _multiline_edges(text, report), "NetworkX multiline adjacency list"
    else:
        _refuse_spaces_in_labels(sample)
        groups, format = _edges(text, report), "NetworkX edge list"
    return read_edge_records(format, groups, options, report)


def _labels(head: str) -> list[str]:
    head = head.rstrip(" ")
    if head[-1:] in ("\t", ",", ";", "|"):
        return [label.strip(' "') for label in head[:-1].split(head[-1])]
    if "(" in head or '"' in head:
        return [label.strip('"') for label in _LABEL.findall(head)]
    return head.split()


def _refuse_spaces_in_labels(sample: Sequence[Line]) -> None:
    lines = (line for line in _content(sample) if _DATA.search(line[1]))
    for number, line in lines:
        if len(labels := _labels(line.partition("{")[0])) > 2:
            raise InputError(
                f"line {number} has {len(labels)} words before its data ({quoted(line)}), so there "
                "are spaces in labels and no telling where one ends; write the file again with "
                "networkx.write_edgelist(graph, path, delimiter='\\t')"
            )


def _edges(text: Text, report: Report) -> Iterator[list[EdgeRecord]]:
    for chunk in text.chunks():
        if regular := _regular_edges(chunk):
            yield regular
            continue
        group = []
        for number, line in _content(chunk.lines()):
            head, brace, rest = line.partition("{")
            if len(labels := _labels(head)) == 2:
                group.append((number, labels[0], labels[1], _data(brace + rest, number, report)))
            else:
                report.skip(number, f"not two nodes and their data: {quoted(line)}")
        yield group


def _regular_edges(chunk: Chunk) -> list[EdgeRecord] | None:
    """The whole chunk at once, if each line is two plain labels and a dict that is nearly JSON."""
    rows = _REGULAR_LINE.findall(chunk.text)
    if len(rows) != chunk.text.count("\n"):
        return None
    src, dst, data = zip(*rows, strict=True)
    try:
        maps = _decode_maps("[" + ",".join(data).replace("'", '"') + "]")
    except (msgspec.DecodeError, RecursionError):
        return None
    return list(zip(count(chunk.first), src, dst, maps)) if len(maps) == len(rows) else None


def _multiline_edges(text: Text, report: Report) -> Iterator[list[EdgeRecord]]:
    src, expected = "", 0
    for chunk in text.chunks():
        group = []
        for number, line in _content(chunk.lines()):
            if expected and (data := _DATA.search(line)):
                dst = line[: data.start()].strip()
                group.append((number, src, dst, _data(data[0][1:], number, report)))
                expected -= 1
            elif degree := re.fullmatch(r"(.*\S)[\s,;|](\d{1,9})\s*", line):
                if expected:
                    report.damaged("size", f"line {number}: {quoted(src)} lacks neighbours above")
                src, expected = degree[1].strip(), int(degree[2])
            else:
                report.skip(number, f"neither a node nor a neighbour: {quoted(line)}")
        yield group
    if expected:
        report.damaged("size", f"{quoted(src)} lacks neighbours; the file may be truncated")


def _data(text: str, number: int, report: Report) -> dict[str, Any]:
    """Parses a dict as Python prints it. Nothing is ever evaluated."""
    if len(text) <= 2:
        return {}
    try:
        if '"' not in text and "\\" not in text:
            return _decode_map(text.replace("'", '"'))  # far faster, and nearly always enough
    except (msgspec.DecodeError, RecursionError):
        pass
    plain = _OTHER_CALL.sub(r"\1", _DATE_CALL.sub(_iso_literal, text.strip()))
    for parse in (ast.literal_eval, json.loads):
        try:
            data = parse(re.sub(r"(?<=: )(nan|-?inf)(?=[,}])", "None", plain))
            return {str(key): value for key, value in data.items()}
        except (ValueError, SyntaxError, TypeError, AttributeError, RecursionError, MemoryError):
            continue
    report.damaged("data", f"line {number}: kept the edge, but cannot read its data {quoted(text)}")
    return {}


def _iso_literal(call: re.Match[str]) -> str:
    parts = [*map(int, call[1].split(", ")), 0, 0, 0, 0][:7]
    return "'{:04}-{:02}-{:02}T{:02}:{:02}:{:02}.{:06}'".format(*parts)
