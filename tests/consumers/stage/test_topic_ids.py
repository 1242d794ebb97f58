"""A broker without topic ids, such as an older Redpanda, simulated in the client's adapter."""

import pytest

from motifstream.kafka.confluent.admin import ConfluentAdmin
from motifstream.kafka.interface import NO_TOPIC_ID
from motifstream.stream.errors import MotifstreamError
from tests.consumers.stage.plain_kafka import delete_topic
from tests.consumers.stage.rig import stream


def test_it_is_warned_of_and_an_upgrade_turns_the_check_on(one_rig, monkeypatch, caplog):
    rig, maps, describe = one_rig, stream(40), ConfluentAdmin.describe

    def without_id(*arguments):
        topic = describe(*arguments)
        return topic and topic._replace(id=NO_TOPIC_ID)

    rig.feed(maps[:20])
    with monkeypatch.context() as older:
        older.setattr(ConfluentAdmin, "describe", without_id)
        rig.score()
    rig.feed(maps[20:])
    rig.score()
    assert caplog.text.count("gives topics no ids") == 1
    rig.assert_exact()
    delete_topic(rig.servers, rig.input)
    rig.create(rig.input)
    with pytest.raises(MotifstreamError, match="was deleted and created again"):
        rig.score()
