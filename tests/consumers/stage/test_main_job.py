"""replay -> score -> a plain consumer, against `run`."""

import json
import random

import pytest

from tests.consumers.stage.rig import START, unplaced
from tests.support import data_file, run_cli


def through_kafka(rig, kafka_flags, path, *flags):
    run_cli("replay", path, *kafka_flags, "--topic", rig.input)
    rig.spawn("score", "--until-end", *flags, fresh=True).exits(0)
    return rig.published()


def without_kafka(path, *flags):
    return [json.loads(line) for line in run_cli("run", path, *flags).stdout.splitlines()]


def test_a_file_scores_as_it_does_without_a_broker(rig, kafka_flags, tmp_path):
    draw, path = random.Random(1), tmp_path / "edges.txt"
    rows = (f"{draw.randrange(99)} {draw.randrange(99)} {START + n // 3}\n" for n in range(3000))
    path.write_text("".join(rows))
    flags = ["--window", "5m", "--simultaneous", "--with", "orbits,higher-order", "--seed", "3"]
    events = through_kafka(rig, kafka_flags, path, "--format", "json", *flags)
    assert [(event["partition"], event["offset"]) for event in events] == [
        (0, n) for n in range(3000)
    ]
    assert unplaced(events) == without_kafka(path, *flags)


@pytest.mark.long
def test_college_messages(rig, kafka_flags):
    path = data_file("streams/CollegeMsg.txt.gz")
    events = through_kafka(rig, kafka_flags, path)
    assert (len(events), sum(event["status"] == "new" for event in events)) == (59_835, 13_838)
    assert unplaced(events) == without_kafka(path)
