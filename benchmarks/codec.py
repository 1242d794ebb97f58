"""CPU time to decode an input record and to encode a scored one.

    python -m benchmarks.codec

Each is set against `json.loads` or `json.dumps` of the same events, which validate nothing.
"""

import argparse
import json
import time
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import Any

import msgspec

from benchmarks.hardware import hardware
from motifstream.demo.synthetic import synthetic_messages
from motifstream.stream.codec.decoding import Decoder
from motifstream.stream.codec.encoding import FORMATS, decode_scored, encode_records
from motifstream.stream.processor import Processor
from motifstream.stream.settings import Settings

_BATCH = 5000
_ROUNDS = 15
_SHAPES: dict[str, Callable[[dict[str, Any]], dict[str, Any]]] = {
    "src, dst, ts": dict,
    "flat attrs": lambda edge: edge | {"weight": 0.5, "channel": "mail"},
    "ISO times": lambda edge: edge | {"ts": datetime.fromtimestamp(edge["ts"], UTC).isoformat()},
    "nested attrs": lambda edge: edge | {"tags": ["a", "b"]},
    "Debezium": lambda edge: {"op": "c", "before": None, "after": edge, "source": {"ts_ms": 1}},
}


def microseconds(work: Callable[[], object]) -> float:
    """For one record, in the best round."""
    rounds = []
    for _ in range(_ROUNDS):
        started = time.process_time()
        work()
        rounds.append(time.process_time() - started)
    return min(rounds) / _BATCH * 1e6


def report(
    name: str, ours: dict[str, Callable[[], object]], plain: Callable[[Any], Any], items: list[Any]
) -> None:
    baseline = microseconds(lambda: list(map(plain, items)))
    costs = {format: microseconds(work) for format, work in ours.items()}
    cells = (f"{name} {cost:5.2f} µs ({cost / baseline:.2f}x)" for name, cost in costs.items())
    print(f"{name:22}{'   '.join(cells)}   json.{plain.__name__} {baseline:.2f} µs")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="unused: the events are synthetic")
    parser.parse_args()
    print(hardware())
    messages = synthetic_messages(0, _BATCH)
    edges = [{"src": f"user{src}", "dst": f"user{dst}", "ts": ts} for src, dst, ts in messages]
    places = {"timestamps": [0] * _BATCH, "offsets": list(range(_BATCH)), "partitions": 0}
    decode = partial(Decoder().decode, **places)
    for name, shape in _SHAPES.items():
        values = {
            format: [getattr(msgspec, format).encode(shape(edge)) for edge in edges]
            for format in FORMATS
        }
        ours = {format: partial(decode, values[format]) for format in FORMATS}
        report(f"decode {name}", ours, json.loads, values["json"])
    scored = Processor(Settings()).process(decode(list(map(msgspec.json.encode, edges))).batch)
    ours = {format: partial(encode_records, scored, format) for format in FORMATS}
    report("encode", ours, json.dumps, list(map(decode_scored, encode_records(scored, "json"))))


if __name__ == "__main__":
    main()
