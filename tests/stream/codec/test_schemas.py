"""The published JSON Schemas, against the manual's examples, the decoder and real output."""

import json
import re
from contextlib import closing, suppress

import pytest
from jsonschema import Draft202012Validator

from motifstream.kafka.config import Connection
from motifstream.kafka.connect import open_client
from motifstream.kafka.topics import ensure_topic
from motifstream.stream.codec.decoding import Decoder
from motifstream.stream.codec.encoding import json_lines
from motifstream.stream.processor import Processor
from motifstream.stream.settings import Settings
from tests.stream.codec.decoder_checks import decode
from tests.stream.codec.test_decoding import BAD
from tests.support import ROOT, run_cli

KINDS = ("input-event", "scored-event", "dead-letter")


def schema(kind):
    return json.loads((ROOT / "docs" / "schemas" / f"{kind}.json").read_text())


def check(kind, lines):
    """Stricter than the published schema, which leaves room for new fields: none is undescribed."""
    closed = schema(kind) | ({} if kind == "input-event" else {"additionalProperties": False})
    Draft202012Validator.check_schema(closed)
    events = [json.loads(line) for line in lines]
    assert events
    for event in events:
        Draft202012Validator(closed).validate(event)
    return events


def examples(kind):
    manual = (ROOT / "docs" / "events.md").read_text()
    return re.search(rf"```json {kind}\n(.*?)```", manual, re.S)[1].encode().splitlines()


@pytest.mark.parametrize("kind", KINDS)
def test_the_manuals_examples(kind):
    check(kind, examples(kind))


def test_the_input_schema_refuses_what_the_decoder_does_for_a_fields_type_or_size():
    validator, passed = Draft202012Validator(schema("input-event")), set()
    for value, reason in BAD:
        with suppress(ValueError, RecursionError):
            if validator.is_valid(json.loads(value)):
                passed.add(reason)
    beyond_a_schema = {
        "bytes; the limit is 524,288",
        "dst is a float",  # to JSON Schema, 1.0 is an integer
        "nested more than 64",
        "src holds half a surrogate",
        "ts is 'yesterday'",
        "ts is NaN",
    }
    assert passed == beyond_a_schema


@pytest.mark.parametrize(
    "settings", [Settings(predict=False), Settings(orbits=True, higher_order=True)]
)
def test_every_kind_of_scored_event(settings):
    pairs = ["ab", "bc", "cd", "ad", "ac", "ab", "aa"]
    values = [json.dumps({"src": src, "dst": dst}).encode() for src, dst in pairs]
    values += [*examples("input-event"), b'{"op":"recommend","src":"b"}']
    values += [b'{"op":"remove","src":"x","dst":"y","ts":null}']
    decoded = decode(values, Decoder(settings=settings))
    assert not decoded.rejections
    lines = json_lines(Processor(settings).process(decoded.batch)).splitlines()
    events = check("scored-event", lines)
    statuses = schema("scored-event")["properties"]["status"]["enum"]
    assert {event["status"] for event in events} == set(statuses)
    assert events[-2]["recommendations"][0]["node"] == "d"


def test_what_the_stage_publishes(bootstrap_servers, topic, tmp_path):
    bad = [value for value, _ in BAD]
    with closing(open_client(Connection(bootstrap_servers))) as client:
        ensure_topic(client.admin, topic, 1)
        with closing(client.writer()) as writer:
            writer.send(topic, [*bad, *examples("input-event")])
            writer.flush()
    common = ("-b", bootstrap_servers, "--until-end")
    stage = ("--name", topic, "--state-dir", tmp_path, "--accept-loss")  # one looks like Avro
    run_cli("score", *common, *stage, "--input", topic, "--output", f"{topic}-out")
    scored = run_cli("tail", *common, "--topic", f"{topic}-out").stdout.splitlines()
    assert len(check("scored-event", scored)) == len(examples("input-event"))
    printed = run_cli("tail", *common, "--topic", f"{topic}-dead-letters").stdout.splitlines()
    letters = check("dead-letter", printed)
    assert [letter["offset"] for letter in letters] == list(range(len(bad)))
    assert all(re.search(BAD[letter["offset"]][1], letter["reason"]) for letter in letters)
