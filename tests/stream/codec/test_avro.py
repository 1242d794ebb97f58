from datetime import UTC, datetime
from decimal import Decimal
from io import BytesIO

import fastavro
import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from motifstream.stream.codec.decoding import Decoder, FieldMap
from motifstream.stream.codec.decoding.avro import AvroSchema
from motifstream.stream.errors import InputError
from motifstream.stream.events import Event, Op
from tests.kafka.services import avro, record
from tests.stream.codec.decoder_checks import check_records, decode

MOMENT = "2024-03-01T09:30:00.250000+00:00"
MILLIS = 1_709_285_400_250


def logical(kind, name, /, **more):
    return {"type": kind, "logicalType": name, **more}


def debezium(kind, name):
    return {"type": kind, "connect.name": f"io.debezium.{name}"}


def read(schema, value, **options):
    return msgpack.unpackb(AvroSchema(schema, **options).to_msgpack(avro(schema, value)))


VARIABLE = record("Number", scale="int", value="bytes") | {
    "connect.name": "io.debezium.data.VariableScaleDecimal"
}
VALUES = [
    (logical("long", "timestamp-millis"), MILLIS, MOMENT),
    (logical("long", "timestamp-millis"), 1500, "1970-01-01T00:00:01.500000+00:00"),
    (logical("long", "timestamp-millis"), 2**63 - 1, 2**63 - 1),
    (logical("long", "local-timestamp-micros"), MILLIS * 1000, MOMENT),
    (logical("long", "timestamp-nanos"), MILLIS * 10**6, MOMENT),
    (debezium("long", "time.MicroTimestamp"), MILLIS * 1000, MOMENT),
    (debezium("int", "time.Date"), 19_783, "2024-03-01"),
    (logical("int", "date"), -1, "1969-12-31"),
    (logical("int", "time-millis"), 34_200_000, "09:30:00"),
    (logical("bytes", "decimal", precision=40, scale=2), Decimal("-12.50"), "-12.50"),
    (logical("bytes", "decimal", precision=40), Decimal(10**35 + 1), str(10**35 + 1)),
    (
        logical("fixed", "decimal", name="F", size=4, precision=8, scale=8),
        Decimal("1e-8"),
        "0.00000001",
    ),
    (VARIABLE, {"scale": 1, "value": b"\x19"}, "2.5"),
    (
        {
            "type": "bytes",
            "connect.name": "org.apache.kafka.connect.data.Decimal",
            "connect.parameters": {"scale": "1"},
        },
        b"\x19",
        "2.5",
    ),
    (logical("string", "uuid"), "not a uuid", "not a uuid"),
    (logical("long", "unheard-of"), 7, 7),
    ({"type": "enum", "name": "E", "symbols": ["A", "B"]}, "B", "B"),
    ("bytes", b"\xff", b"\xff"),
    ({"type": "map", "values": {"type": "array", "items": "null"}}, {"a": [None]}, {"a": [None]}),
]


@pytest.mark.parametrize(("kind", "written", "expected"), VALUES)
def test_a_value_alone_and_in_a_union(kind, written, expected):
    for field in (kind, ["null", kind]):
        payload = b"\2" * isinstance(field, list) + avro(record("R", x=kind), {"x": written})
        assert msgpack.unpackb(AvroSchema(record("R", x=field)).to_msgpack(payload)) == {
            "x": expected
        }


def test_other_users_of_fastavro_see_no_change():
    schema = record("R", x=logical("long", "timestamp-millis"))
    read(schema, {"x": 0})
    assert fastavro.schemaless_reader(BytesIO(b"\0"), schema)["x"] == datetime.fromtimestamp(0, UTC)


def test_a_renamed_field_is_found_by_its_alias_and_a_loose_default_is_no_matter():
    schema = record("R", fan="long", star="long", note=["null", "string"])
    schema["fields"][0]["aliases"] = ["src"]
    schema["fields"][1]["aliases"] = ["unwanted"]
    payload = avro(schema, {"fan": 1, "star": 2, "note": None})
    schema["fields"][2]["default"] = 5
    found = msgpack.unpackb(AvroSchema(schema, wanted={"src"}).to_msgpack(payload))
    assert found == {"src": 1, "star": 2, "note": None}


def test_a_union_of_referenced_records_with_an_enum_for_op():
    op = {"type": "enum", "name": "a.Op", "symbols": ["ADD", "REMOVE"]}
    follow, block = record("a.Follow", src="int", op="Op"), record("a.Block", by="int")
    schema = AvroSchema(["a.Block", "a.Follow"], [op, follow, block])
    assert msgpack.unpackb(schema.to_msgpack(b"\2\x0e\2")) == {"src": 7, "op": "remove"}


def test_a_named_type_may_be_given_as_a_map():
    schema = AvroSchema(record("R", src=record("User", id="long"), dst={"type": "User"}))
    assert msgpack.unpackb(schema.to_msgpack(b"\2\4")) == {"src": {"id": 1}, "dst": {"id": 2}}


def test_debezium_envelopes():
    row = record("Value", fan="long", star="long", since=debezium("long", "time.MicroTimestamp"))
    source = record("Source", ts_ms="long")
    schema = record(
        "Envelope", before=["null", row], after=["null", "Value"], source=source, op="string"
    )
    old, new = ({"fan": 1, "star": star, "since": 5_000_000} for star in (2, 3))
    changes = [("c", None, old), ("u", old, new), ("d", new, None)]
    values = [
        AvroSchema(schema).to_msgpack(
            avro(schema, {"op": op, "before": before, "after": after, "source": {"ts_ms": 9000}})
        )
        for op, before, after in changes
    ]
    assert list(decode(values, Decoder(FieldMap("fan", "star", "since"))).batch) == [
        Event(1, 2, 5.0),
        Event(1, 2, 5.0, Op.REMOVE),
        Event(1, 3, 5.0),
        Event(1, 3, 9.0, Op.REMOVE),
    ]


@pytest.mark.parametrize(
    ("schema", "payload", "reason"),
    [
        (record("R", x="string"), b"\x08ab", "cut short"),
        (record("R", x="string"), b"\2\xff", "does not fit"),
        (record("R", x="int"), b"\2\2", "1 byte.* left over"),
        ("long", b"\2", "is an integer, not a map"),
        (record("R", x=["null", "R"]), b"\2" * 400_000, "nested more than 64"),
        (record("R", x={"type": "array", "items": "null"}), b"\xfe" * 7 + b"\1", "more than"),
    ],
    ids=range(6),
)
def test_a_bad_payload_gives_a_reason(schema, payload, reason):
    with pytest.raises(InputError, match=reason):
        AvroSchema(schema).to_msgpack(payload)


ANYTHING = AvroSchema(
    record(
        "R",
        src=["long", "string"],
        dst="int",
        x=["null", "R", "double", *(VALUES[n][0] for n in (0, 9, 12, 16, 18))],
    )
)


@pytest.mark.slow
@given(
    st.binary(max_size=24)
    | st.lists(st.sampled_from([0, 1, 2, 4, 6, 8, 10, 12, 14, 255])).map(bytes)
)
def test_any_bytes_give_a_record_or_a_reason(payload):
    try:
        value = ANYTHING.to_msgpack(payload)
    except InputError:
        return
    check_records([value], Decoder())
