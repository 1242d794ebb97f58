from unittest.mock import Mock

from motifstream.consumers.stage.identity import Initial
from motifstream.kafka.interface import Topic
from motifstream.producers.publisher import Publisher
from motifstream.stream.events import Event, EventBatch
from motifstream.stream.settings import Settings
from tests.stream.codec.decoder_checks import unscored


def test_the_first_event_leaves_room_for_its_headers():
    admin, writer = Mock(), Mock()
    admin.config.return_value = {"max.message.bytes": "4000"}
    initial = Initial("folder/" * 200, 9, 5, 7)
    publisher = Publisher(admin, Topic("out", "1" * 32, 1, 1), "json", Settings(), initial)
    events = EventBatch.from_events([Event(1, 2, 0.0, attrs={"note": "x" * 3000})] * 2)
    publisher.send(writer, publisher.encode(unscored(events)))
    _, first, _, _, headers = writer.send_one.call_args.args
    assert len(first) + sum(len(value) for _, value in headers) < 4000
    assert b"truncated" not in writer.send.call_args.args[1][0]
