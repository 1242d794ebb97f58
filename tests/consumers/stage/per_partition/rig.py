"""A pipeline of `score --per-partition` under test."""

from collections import defaultdict
from dataclasses import replace

import msgpack
from confluent_kafka import Producer

from motifstream.consumers.stage.leader import LeaderConfig
from motifstream.consumers.stage.per_partition.instance import Instance
from motifstream.stream.codec.decoding import Decoder
from tests.consumers.stage.rig import Rig, metric, stream, undisturbed, unplaced


class GraphsRig(Rig):
    """Each partition gets a stream of its own, over the same labels, so that mixing would show."""

    def __init__(self, connection, folder, graphs=4, most=600):
        super().__init__(connection, folder)
        self.graphs = graphs
        self.streams = [stream(most, seed=part, nodes=40) for part in range(graphs)]
        self.sent = [0] * graphs
        self.create(self.input, graphs)
        # Only fresh metadata gets a producer past a frozen broker.
        options = {"enable.idempotence": True, "topic.metadata.refresh.interval.ms": 1000}
        options |= {"max.in.flight.requests.per.connection": 1, "log_level": 0}
        self._producer = Producer({"bootstrap.servers": self.servers, **options})

    def maps(self, partition):
        return self.streams[partition][: self.sent[partition]]

    def advance(self, count, partitions=None):
        """Sends the next events of these partitions, or of all."""
        failures = []
        for part in range(self.graphs) if partitions is None else partitions:
            for each in self.streams[part][self.sent[part] :][:count]:
                report = lambda error, _: failures.append(error)  # noqa: E731
                self._producer.produce(self.input, msgpack.packb(each), None, part, report)
                self.sent[part] += 1
        assert self._producer.flush(60) == 0
        assert not any(failures)

    def instance(self, checkpoint_every=None, leading=None, **changes):
        config = self.config(**changes)

        def leader_config():
            decoder = Decoder(settings=config.settings)
            usual = LeaderConfig(self.input, decoder, checkpoint_every, self.output)
            return replace(usual, **leading or {})

        return Instance(config, leader_config)

    def by_graph(self):
        """The published events of each graph, in the order in which a consumer gets them."""
        events = defaultdict(list)
        for event in self.published():
            events[event["partition"]].append(event)
        return events

    def assert_exact(self, in_order=True):
        expected = {
            part: undisturbed(self.maps(part), self.settings)
            for part in range(self.graphs)
            if self.sent[part]
        }
        published = self.by_graph()
        if not in_order:
            for events in published.values():
                events.sort(key=lambda event: event["seq"])
        assert {part: unplaced(events) for part, events in published.items()} == expected


def seqs(instance):
    """How far each graph of a running instance has come, once it is ready."""
    return {
        int(part): metric(instance, "seq", partition=part)
        for part, status in instance.monitor.health()["partitions"].items()
        if status == "ready"
    }
