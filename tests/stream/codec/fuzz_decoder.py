"""Coverage-guided fuzzing of the decoder. Needs the `fuzz` extra.

    python -m tests.stream.codec.fuzz_decoder -max_total_time=300

Keep each input that it finds as a case in test_decoding.py.
"""

import json
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from random import Random

import msgpack

ROW = {"src": 1, "dst": "b", "a": {"b": 2}}
SEEDS = [
    {"src": "a", "dst": 7, "ts": 1082040961.5, "w": 0.5},
    {"src": 2**63, "dst": -1, "ts": "2004-04-15T14:56:01+02:00[Europe/Paris]", "op": "remove"},
    {"src": "a", "dst": "é", "ts": "1e11", "x": [float("nan"), {"y": None}], "__deleted": "true"},
    {"src": "a", "op": "recommend", "k": 3, "by": "p", "candidates": ["b", 2], "ts": None},
    {"src": "a", "dst": "b", "ts": 10**12, "@time_unit": "s", "@attrs": {"op": 1}},
    {"schema": {}, "payload": ROW},
    {"op": "u", "before": ROW, "after": ROW | {"src": 3, "ts": 5}, "source": {"ts_ms": 10**12}},
    {"op": "d", "before": ROW, "after": None, "ts_ms": 5},
]
KEYS = [*dict.fromkeys(key for seed in SEEDS for key in seed), "b", "", 1, None, b"k", 0.5]
VALUES = [None, True, "", "\ud800", b"\xff", -0.0, 1e308, 2**64 - 1, 10**20 - 1, [], {}, *SEEDS]
VALUES += [
    "add",
    "query",
    "c",
    "r",
    "0001-01-01T00:00+23:59",
    "9999-12-31",
    msgpack.ExtType(1, b""),
]


def mutated(value, random, mutate_bytes):
    """Changes one place in a parsed record; changes to its bytes seldom get past the parser."""
    if isinstance(value, dict) and random.random() < 0.9:
        key = random.choice([*value] if value and random.random() < 0.7 else KEYS)
        rest = {name: item for name, item in value.items() if name != key}
        changed = {key: mutated(value.get(key), random, mutate_bytes)}
        return rest if random.random() < 0.2 else rest | changed
    if isinstance(value, str) and random.random() < 0.7:
        return mutate_bytes(value.encode(errors="replace"), 64).decode(errors="replace")
    return random.choice([*VALUES, *(item for seed in SEEDS for item in seed.values()), [value]])


def mutate_record(data, max_size, seed, mutate_bytes):
    random = Random(seed)
    if random.random() < 0.7:
        with suppress(ValueError, TypeError, OverflowError, RecursionError):
            parsed = json.loads(data) if data.startswith(b"{") else msgpack.unpackb(data)
            record = mutated(parsed, random, mutate_bytes)
            data = msgpack.packb(record) if random.random() < 0.5 else json.dumps(record).encode()
            return data[:max_size]
    return mutate_bytes(data, max_size)


def main():
    import atheris

    with atheris.instrument_imports(include=["motifstream"]):
        from motifstream.consumers.schemas import Schemas
        from motifstream.consumers.tail import record_lines
        from motifstream.kafka.interface import Records
        from tests.stream.codec.decoder_checks import DECODERS, check_records

    def check(data):
        for decoder in DECODERS:
            check_records([data], decoder)
        records = Records(0, [0], [0], [None], [data], [None])
        json.loads(*record_lines("topic", records, Schemas({}, accept_loss=True)))

    def mutator(data, max_size, seed):
        return mutate_record(data, max_size, seed, atheris.Mutate)  # bound only once fuzzing

    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(SEEDS):
            Path(corpus, f"{number}.json").write_text(json.dumps(seed))
            Path(corpus, f"{number}.msgpack").write_bytes(msgpack.packb(seed))
        atheris.Setup([*sys.argv, corpus], check, custom_mutator=mutator)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
