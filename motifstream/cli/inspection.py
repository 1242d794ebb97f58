"""What `inspect` prints."""

import json
from datetime import UTC, datetime, timedelta
from typing import Any

from motifstream.files.readers import DataSet
from motifstream.files.readers.report import printable
from motifstream.files.readers.statistics import Statistics
from motifstream.stream.events import OP_NAMES, Event

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_RELATIVE_BELOW = 1e8  # seconds; times that start under this count from a zero of their own
_WIDEST_CELL = 60


def as_json_text(data_set: DataSet, statistics: Statistics) -> str:
    reading = data_set.reading
    facts = {
        "file": data_set.name,
        "format": reading.format,
        "layers": data_set.layers,
        "details": reading.details,
        "src": reading.src,
        "dst": reading.dst,
        "time": reading.time,
        "weight": reading.weight,
        "order": data_set.order,
        "backward_steps": data_set.backward_steps,
        **vars(statistics),
        "first_rows": [_event_map(event) for event in statistics.first_rows],
        "skipped": data_set.skipped,
        "warnings": data_set.warnings,
    }
    return json.dumps(facts, indent=2) + "\n"


def _event_map(event: Event) -> dict[str, Any]:
    fields = {"op": OP_NAMES[event.op], "src": event.src, "dst": event.dst, "ts": event.ts}
    return fields | ({"attrs": event.attrs} if event.attrs else {})


def as_plain_text(data_set: DataSet, statistics: Statistics) -> str:
    reading = data_set.reading
    ops = ", ".join(f"{count:,} {name}" for name, count in statistics.ops.items())
    facts = {
        "file": data_set.name,
        "format": ", ".join([*data_set.layers, reading.format, *reading.details]),
        "src": reading.src,
        "dst": reading.dst,
        "time": reading.time or "none",
        "weight": reading.weight,
        "attrs": ", ".join(reading.attr_names or ()),
        "order": data_set.order,
        "events": f"{statistics.events:,}"
        + ("" if list(statistics.ops) == ["add"] else f" ({ops})"),
        "nodes": f"{statistics.nodes:,}",
        "edges": f"{statistics.edges:,} (distinct, undirected)",
        "self-loops": f"{statistics.self_loops:,}",
        "skipped": f"{data_set.skipped:,}" if data_set.skipped else None,
        "time span": _span(statistics),
    }
    lines = [f"{name:<12}{value}" for name, value in facts.items() if value]
    return "".join(f"{printable(line)}\n" for line in (*lines, "", *_first_rows(statistics)))


def _moment(seconds: float, statistics: Statistics) -> str:
    if not 0 <= (statistics.first_time or 0) < _RELATIVE_BELOW:
        try:
            return (_EPOCH + timedelta(seconds=seconds)).isoformat(" ", "seconds")[:-6]
        except OverflowError:
            pass
    return f"{seconds:.15g} s"


def _span(statistics: Statistics) -> str | None:
    first, last = statistics.first_time, statistics.last_time
    if first is None or last is None:
        return None
    end = _moment(last, statistics)
    zone = "" if end.endswith(" s") else " UTC"
    return f"{_moment(first, statistics)} to {end}{zone} ({(last - first) / 86_400:,.1f} days)"


def _first_rows(statistics: Statistics) -> list[str]:
    rows = [("op", "src", "dst", "time", "attrs")] + [
        (
            OP_NAMES[event.op],
            str(event.src),
            "" if event.dst is None else str(event.dst),
            "" if event.ts is None else _moment(event.ts, statistics),
            json.dumps(event.attrs, ensure_ascii=False) if event.attrs else "",
        )
        for event in statistics.first_rows
    ]
    columns = [list(map(_cell, cells)) for cells in zip(*rows, strict=True) if any(cells[1:])]
    padded = [[cell.ljust(max(map(len, cells))) for cell in cells] for cells in columns]
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]


def _cell(text: str) -> str:
    return printable(text if len(text) <= _WIDEST_CELL else text[: _WIDEST_CELL - 3] + "...")
