import json

import pytest

from motifstream.stream.codec.decoding import Decoder, FieldMap
from motifstream.stream.errors import InputError
from motifstream.stream.events import Event, Op
from motifstream.stream.settings import Settings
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
    assert (decoded.rejections, decoded.unchanged, decoded.tombstones) == ([], 1, [len(values)])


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
        (change("d", {"fan": "0", "star": "0.00"}), "both 0.*REPLICA IDENTITY FULL"),
        ({"fan": "AA==", "star": 0, "__op": "d"}, "both 0.*REPLICA IDENTITY FULL"),
        ({"fan": "", "star": "", "__deleted": True}, "fan is empty.*REPLICA IDENTITY FULL"),
        ({"schema": {}, "payload": None}, "delete.tombstone.handling.mode"),
    ],
)
def test_a_change_that_cannot_be_followed_says_why(record, reason):
    with pytest.raises(InputError, match=reason):
        Decoder(FieldMap("fan", "star")).events(record)


@pytest.mark.parametrize("weight", ["stars", "after.stars"])
def test_an_update_that_gives_a_new_weight_is_another_add(weight):
    decoder = Decoder(FieldMap("fan", "star"), Settings(weight=weight))

    def weights(old, new):
        events = decoder.events(change("u", OLD | {"stars": old}, OLD | {"stars": new, "n": 1}))
        return [(event.op, event.attrs[weight]) for event in events]

    assert weights(3, 5) == weights(None, 5) == [(Op.ADD, 5)]
    assert weights(3, 3) == weights(3, None) == []
    assert Decoder(FieldMap("fan", "star")).events(change("u", OLD, OLD | {"stars": 5})) == []


def with_schema(column, kind, is_flattened):
    """A new row as Kafka Connect's JSON converter writes it, with `column` twice."""
    row = OLD | {"x": column, "other": column}
    struct = {"fields": [{"field": name, **kind} for name in ("x", "other")]}
    if is_flattened:
        return {"schema": struct, "payload": row}
    return {"schema": {"fields": [{"field": "after", **struct}]}, "payload": change("c", after=row)}


@pytest.mark.parametrize("is_flattened", [False, True])
@pytest.mark.parametrize(
    ("name", "column", "seconds"),
    [
        ("io.debezium.time.Date", 19_783, 19_783 * 86_400),
        ("org.apache.kafka.connect.data.Date", 19_783, 19_783 * 86_400),
        ("io.debezium.time.Timestamp", 1500, 1.5),
        ("io.debezium.time.MicroTimestamp", -1_500_000, -1.5),
        ("io.debezium.time.MicroTimestamp", 1_709_285_400_250_000, 1_709_285_400.25),
        ("io.debezium.time.ZonedTimestamp", "1970-01-01T00:00:01.500000Z", 1.5),
    ],
)
def test_a_time_column_is_read_by_the_records_schema(name, column, seconds, is_flattened):
    record = with_schema(column, {"name": name}, is_flattened)
    events = Decoder(FieldMap("fan", "star", "x")).events(record)
    assert events == [Event(1, 2, seconds, Op.ADD, {"other": column})]
    assert record == with_schema(column, {"name": name}, is_flattened)


DECIMAL = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}


@pytest.mark.parametrize("is_flattened", [False, True])
@pytest.mark.parametrize(
    ("kind", "column", "weight"),
    [
        (DECIMAL, "BOI=", "12.50"),
        (DECIMAL, "1234", "-26588.24"),  # base64 that spells a number
        (DECIMAL, 12.5, 12.5),
        (DECIMAL, None, None),
        ({"name": "io.debezium.data.VariableScaleDecimal"}, {"scale": 1, "value": "GQ=="}, "2.5"),
    ],
)
def test_a_weight_column_is_read_by_the_records_schema(kind, column, weight, is_flattened):
    decoder = Decoder(FieldMap("fan", "star"), Settings(weight="x"))
    (event,) = decoder.events(with_schema(column, kind, is_flattened))
    assert event.attrs == {"x": weight, "other": column}


@pytest.mark.parametrize(
    "schema", [None, [], {"fields": 1}, {"fields": [1, {"field": "x", "name": []}]}]
)
def test_a_schema_of_another_shape_is_passed_over(schema):
    record = {"schema": schema, "payload": OLD | {"x": 5}}
    assert Decoder(FieldMap("fan", "star", "x")).events(record) == [Event(1, 2, 5)]


def test_of_the_types_of_an_endpoint_only_a_decimal_changes_its_label():
    decoder = Decoder(FieldMap("x", "star"))
    assert decoder.events(with_schema("BOI=", DECIMAL, False))[0].src == "12.50"
    assert decoder.events(with_schema(5, {"name": "io.debezium.time.Date"}, False))[0].src == 5


def test_a_count_of_days_without_a_schema_gets_one_warning(caplog):
    for unit in (None, "s"):
        decoder = Decoder(FieldMap("fan", "star", "since", unit))
        for since in (1_709_285_400, 19_783, 19_784):
            decoder.events(change("c", after=OLD | {"since": since}))
    assert [each.getMessage()[:14] for each in caplog.records] == ["since is 19783"]


def test_flattened_and_merely_wrapped_rows():
    values = [OLD | {"__deleted": "false"}, OLD | {"__deleted": "true"}, {"payload": NEW}]
    decoder = Decoder(FieldMap("fan", "star"))
    decoded = decode([json.dumps(each).encode() for each in values], decoder, CHANGED)
    assert list(decoded.batch) == [added(1, 2), removed(1, 2), added(1, 3)]


def test_only_a_record_with_an_event_has_a_position():
    """The merge forgets a position when it takes the event, so any other would be kept for ever."""
    changes = [change("u", OLD, after) | {"source": {"lsn": 5}} for after in (OLD, NEW)]
    values = [json.dumps(each).encode() for each in changes]
    decoder = Decoder(FieldMap("fan", "star"))
    assert list(decoder.decode(values, [0, 0], [0, 1], 0, with_positions=True).positions) == [1]


@pytest.mark.parametrize("op", ["like", 0, None])
def test_an_op_mark_that_is_not_debeziums_is_an_ordinary_field(op):
    assert Decoder().events({"src": 1, "dst": 2, "__op": op}) == [Event(1, 2, attrs={"__op": op})]
