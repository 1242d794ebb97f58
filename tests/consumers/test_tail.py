import base64
import json
import subprocess
from subprocess import PIPE

import msgpack
import pytest

from motifstream.consumers.schemas import Schemas
from motifstream.consumers.tail import record_lines
from motifstream.kafka.interface import Records
from tests.consumers.stage.plain_kafka import open_transaction, produce
from tests.support import COMMAND, cli_environment


def printed(value, headers=None):
    records = Records(2, [5], [0], [None], [value], [headers])
    return record_lines("edges", records, Schemas({}, accept_loss=True))


def test_either_format_is_one_line_of_json():
    assert printed(b'{\n "a": 1\n}') == printed(msgpack.packb({"a": 1})) == [b'{"a":1}']
    assert printed(msgpack.packb({None: b"\xff"})) == [b'{"null":"/w=="}']
    assert printed(None) == []


def test_labels_cannot_steer_a_terminal():
    label = "\x1b[2J\x9b2J\x7f\u2028é"
    (line,) = printed(msgpack.packb({"src": label}))
    assert line.decode().isprintable()
    assert json.loads(line) == {"src": label}


@pytest.mark.parametrize("value", [b"\xff\x00", msgpack.packb({"x": msgpack.ExtType(1, b"")})])
def test_an_unreadable_record_is_shown_with_its_place_and_bytes(value):
    shown = json.loads(*printed(value))
    assert (shown["topic"], shown["partition"], shown["offset"]) == ("edges", 2, 5)
    assert base64.b64decode(shown["value_base64"]) == value


def test_a_dead_letter_shows_where_it_came_from():
    fields = {"reason": "src is empty", "topic": "in", "partition": 1, "offset": 40}
    headers = [(f"motifstream-{name}", str(value).encode()) for name, value in fields.items()]
    assert json.loads(*printed(b'{"src":""}', headers)) == fields | {"value": '{"src":""}'}


def test_an_interrupted_tail_does_not_claim_to_have_reached_the_end(bootstrap_servers, topic):
    produce(bootstrap_servers, topic, [b"{}"])
    still_open = open_transaction(bootstrap_servers, topic, [b"{}"])
    command = [*COMMAND, "tail", "-b", bootstrap_servers, "--topic", topic, "--until-end"]
    with subprocess.Popen(command, stdout=PIPE, stderr=PIPE, env=cli_environment()) as tail:
        assert tail.stdout.readline() == b"{}\n"
        tail.terminate()
        assert b"interrupted before the end" in tail.stderr.read()
    assert tail.returncode == 1
    still_open.abort_transaction()
