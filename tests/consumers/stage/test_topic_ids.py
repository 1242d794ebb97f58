"""A broker without topic ids, such as an older Redpanda, simulated in the client's adapter."""

from motifstream.kafka.confluent.admin import ConfluentAdmin
from motifstream.kafka.interface import NO_TOPIC_ID
from tests.consumers.stage.rig import stream


def test_it_is_warned_of_and_the_ids_are_stored_after_an_upgrade(one_rig, monkeypatch, caplog):
    rig, maps, describe = one_rig, stream(40), ConfluentAdmin.describe

    def without_id(*arguments):
        topic = describe(*arguments)
        return topic and topic._replace(id=NO_TOPIC_ID)

    rig.feed(maps[:20])
    with monkeypatch.context() as older:
        older.setattr(ConfluentAdmin, "describe", without_id)
        rig.score()
    rig.feed(maps[20:])
    (upgraded := rig.leader()).run()
    assert caplog.text.count("gives topics no ids") == 1
    rig.assert_exact()
    identity = upgraded.state.position.identity
    topics = identity.journal, identity.control, identity.input, identity.output
    assert NO_TOPIC_ID not in [each.id for each in topics]
