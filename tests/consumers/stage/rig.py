"""A pipeline under test: its topics, its input, what it should publish, and ways to run it."""

import json
import random
from contextlib import closing, contextmanager
from dataclasses import replace

import msgpack

from motifstream.consumers.stage.control import Reading
from motifstream.consumers.stage.leader import Leader, LeaderConfig
from motifstream.consumers.stage.role import RoleConfig
from motifstream.consumers.stage.worker import Worker
from motifstream.kafka.background import in_background
from motifstream.kafka.connect import open_client
from motifstream.kafka.topics import ensure_topic
from motifstream.stream.codec.decoding import Decoder
from motifstream.stream.codec.encoding import json_lines
from motifstream.stream.events import EventBatch
from motifstream.stream.processor import Processor
from motifstream.stream.settings import Settings
from tests.consumers.stage.plain_kafka import produce, read_topic, until
from tests.consumers.stage.processes import Process
from tests.kafka_fixtures import unique_name

START = 1_100_000_000  # in 2004: far older than any topic's retention
NAMES = ["--src", "follower", "--dst", "followee"]  # the flags that read `Rig.feed_renamed`


def stream(count, seed=0, nodes=None):
    """Seeded input maps, a second apart, with every kind of event that changes or reads a pair."""
    draw, nodes = random.Random(seed), nodes or max(count // 12, 8)
    maps = []
    for index in range(count):
        src = draw.randrange(nodes)
        event = {"src": src, "dst": f"{(src + draw.randrange(15)) % nodes}", "ts": START + index}
        if draw.random() < 0.15:
            event["op"] = draw.choice(["remove", "query"])
        if draw.random() < 0.05:
            event["note"] = {"n": [index, 0.5, None, "é"]}
        maps.append(event)
    return maps


def undisturbed(maps, settings):
    """What one processor makes of the maps in one batch, with no Kafka."""
    decoder = Decoder(settings=settings)
    batch = EventBatch.from_events(event for each in maps for event in decoder.events(each))
    return list(map(json.loads, json_lines(Processor(settings).process(batch)).splitlines()))


def unplaced(events):
    return [
        {k: v for k, v in event.items() if k not in ("partition", "offset")} for event in events
    ]


class Rig:
    """One pipeline with unique topic names: feeds it, runs its roles and checks its output."""

    def __init__(self, connection, folder):
        self.connection = connection
        self.servers = connection.bootstrap_servers
        self.name = unique_name("stage")
        self.input, self.output = f"{self.name}-in", f"{self.name}-out"
        self.journal = f"{self.name}-journal"
        self.folder = folder
        self.state_dir = folder / "state"
        self.settings = Settings()
        self.fed = []
        self.processes = []

    @contextmanager
    def admin(self):
        with closing(open_client(self.connection)) as client:
            yield client.admin

    def create(self, topic, partitions=1, **config):
        named = {key.replace("_", "."): str(value) for key, value in config.items()}
        with self.admin() as admin:
            ensure_topic(admin, topic, partitions, named)

    def offsets(self, topic, bound):
        with self.admin() as admin:
            return admin.offsets(admin.describe(topic), bound)

    def feed(self, maps, partition=0, **options):
        """Writes the maps to the input, alternating between JSON and MessagePack."""
        self.fed += maps
        values = [msgpack.packb(m) if n % 2 else json.dumps(m).encode() for n, m in enumerate(maps)]
        self.feed_raw(values, partition, **options)

    def feed_renamed(self, maps):
        self.fed += maps
        names = {"src": "follower", "dst": "followee"}
        renamed = [{names.get(key, key): value for key, value in each.items()} for each in maps]
        self.feed_raw([json.dumps(each).encode() for each in renamed])

    def feed_raw(self, values, partition=0, **options):
        self.create(self.input, partition + 1)
        produce(self.servers, self.input, values, partition, **options)

    def published(self):
        values = [record.value for record in read_topic(self.servers, self.output)]
        return [json.loads(v) if v.startswith(b"{") else msgpack.unpackb(v) for v in values]

    def formats(self):
        values = [record.value for record in read_topic(self.servers, self.output)]
        return ["json" if value.startswith(b"{") else "msgpack" for value in values]

    def dead_letters(self):
        return read_topic(self.servers, f"{self.name}-dead-letters")

    def snapshots(self):
        return sorted(self.state_dir.rglob("*.snapshot"))

    def assert_exact(self, in_order=True):
        """Asserts that no event was lost, doubled or scored differently."""
        events = self.published()
        if not in_order:
            events.sort(key=lambda event: event["seq"])
        assert [event["seq"] for event in events] == list(range(len(self.fed)))
        assert unplaced(events) == undisturbed(self.fed, self.settings)

    def config(self, **changes):
        usual = RoleConfig(self.connection, self.settings, self.name, self.state_dir, True)
        return replace(usual, **changes)

    def leader(self, checkpoint_every=None, partitions=None, max_jump=None, **changes):
        """The role of `score`, or of `sequence` if `partitions` is given."""
        inputs = {name: changes.pop(name, None) for name in ("initial", "schemas")}
        config = self.config(**changes)
        role = {"partitions": partitions} if partitions else {"output": self.output}
        role |= inputs | {"reading": Reading(max_jump=max_jump)}
        decoder = Decoder(settings=config.settings)
        return Leader(config, LeaderConfig(self.input, decoder, checkpoint_every, **role))

    def score(self, **changes):
        self.leader(**changes).run()

    def worker(self, **changes):
        return Worker(self.config(**changes), self.output, "msgpack")

    def spawn(self, command, *flags, **options):
        arguments = [command, "-b", self.servers, "--client", self.connection.client]
        arguments += ["--name", self.name, "--state-dir", self.state_dir]
        arguments += [] if command == "work" else ["--input", self.input]
        arguments += [] if command == "sequence" else ["--output", self.output]
        log = self.folder / f"{len(self.processes)}-{command}.log"
        self.processes.append(Process(list(map(str, [*arguments, *flags])), log, **options))
        return self.processes[-1]

    def close(self):
        for process in self.processes:
            process.close()


@contextmanager
def running(role, meanwhile=lambda: None):
    """Runs a role in this process, and stops it cleanly. Yields its future."""
    future = in_background(role.run)
    try:
        until(lambda: (meanwhile(), role.monitor.phase == "ready" or future.done())[1], 180)
        yield future
    finally:
        role.stop.set()
        future.exception(60)


def metric(role, name, **labels):
    return role.monitor.registry.get_sample_value(f"motifstream_{name}", labels)


def committed(role):
    samples = (s for family in role.monitor.registry.collect() for s in family.samples)
    return sum(sample.value for sample in samples if sample.name == "motifstream_events_total")
