import json

import pytest

from motifstream.stream.codec.decoding import Decoder, FieldMap
from motifstream.stream.errors import InputError
from motifstream.stream.events import Event, Op
from tests.stream.codec.decoder_checks import decode

CHANGED = 1_600_000_000.0
OLD = {"fan": 1, "star": 2}
NEW = {"fan": 1, "star": 3}


def change(op, before=None, after=None):
    source = {"connector": "postgresql", "ts_ms": int(CHANGED * 1000)}
    return {"before": before, "after": after, "source": source, "op": op, "ts_ms": 1}


def added(src, dst):
    return Event(src, dst, CHANGED)


def removed(src, dst):
    return Event(src, dst, CHANGED, Op.REMOVE)


@pytest.mark.parametrize("prefix", ["", "after.", "payload.after."])
@pytest.mark.parametrize("wrapped", [False, True])
def test_changes(prefix, wrapped):
    changes = [
        change("r", after=OLD),
        change("u", OLD, NEW),
        change("u", NEW, NEW | {"star": "3", "note": "edited"}),
        change("u", NEW, NEW | {"star": None}),
        change("u", NEW | {"star": None}, OLD),
        change("d", OLD),
        change("c", after=NEW),
    ]
    if wrapped:
        changes = [{"schema": {"type": "struct"}, "payload": each} for each in changes]
    values = [json.dumps(each).encode() for each in changes]
    decoded = decode([*values, None], Decoder(FieldMap(f"{prefix}fan", f"{prefix}star")))
    assert list(zip(decoded.batch.offset.tolist(), decoded.batch, strict=True)) == [
        (0, added(1, 2)),
        (1, removed(1, 2)),
        (1, added(1, 3)),
        (3, removed(1, 3)),
        (4, added(1, 2)),
        (5, removed(1, 2)),
        (6, added(1, 3)),
    ]
    assert (decoded.rejections, decoded.unchanged, decoded.tombstones) == ([], 1, 1)


def test_a_time_column_dates_an_add_but_not_a_delete():
    decoder = Decoder(FieldMap("fan", "star", "after.since"))
    row = OLD | {"since": "1970-01-02", "id": 5}
    assert decoder.events(change("c", after=row)) == [Event(1, 2, 86400, Op.ADD, {"id": 5})]
    assert decoder.events(change("d", row)) == [Event(1, 2, CHANGED, Op.REMOVE, {"id": 5})]
    assert Decoder(FieldMap("fan", "star", "ts_ms")).events(change("d", OLD))[0].ts == 1


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        (change("u", None, NEW), "REPLICA IDENTITY FULL"),
        (change("d", {"id": 5, "fan": None, "star": None}), "fan is null.*REPLICA IDENTITY FULL"),
        (change("d", {"id": 5, "fan": 0, "star": 0}), "both 0.*REPLICA IDENTITY FULL"),
        (change("c"), "no 'after' row"),
        (change("t"), "unknown op: 't'"),
    ],
)
def test_a_change_that_cannot_be_followed_says_why(record, reason):
    with pytest.raises(InputError, match=reason):
        Decoder(FieldMap("fan", "star")).events(record)


def test_flattened_and_merely_wrapped_rows():
    values = [OLD | {"__deleted": "false"}, OLD | {"__deleted": "true"}, {"payload": NEW}]
    decoder = Decoder(FieldMap("fan", "star"))
    decoded = decode([json.dumps(each).encode() for each in values], decoder, CHANGED)
    assert list(decoded.batch) == [added(1, 2), removed(1, 2), added(1, 3)]
