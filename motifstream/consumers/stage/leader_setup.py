"""What a leader opens and checks before it fences the instance that may be running."""

import logging
from dataclasses import dataclass, field

from motifstream.consumers.schemas import Schemas
from motifstream.consumers.stage.control import Reading
from motifstream.consumers.stage.identity import (
    START_AFRESH,
    Identity,
    TopicRef,
    check_journal,
    check_mode,
    check_partitions,
    check_settings,
    check_topics,
)
from motifstream.consumers.stage.initial_file import InitialFile
from motifstream.consumers.stage.journal import first_identity
from motifstream.consumers.stage.pipeline import Pipeline, Topics
from motifstream.consumers.stage.role import Role
from motifstream.kafka.interface import Admin, Client, Topic
from motifstream.stream.codec.decoding import Decoder
from motifstream.stream.errors import InputError

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LeaderConfig:
    """The options that only a leader has: what it reads, and where its results go."""

    input: str
    decoder: Decoder
    checkpoint_every: int | None = None
    output: str | None = None  # None leaves scoring to the workers
    record_format: str | None = None  # None keeps the pipeline's own
    partitions: int = 1  # the least number of partitions that the journal must have
    reading: Reading = field(default_factory=Reading)  # `decoder` must agree with it
    max_refused: int | None = None
    initial: InitialFile | None = None
    schemas: Schemas | None = None  # for Avro input
    per_partition: bool = False
    # For the leader of one partition's graph: which it is, and the identity of the whole pipeline.
    partition: int | None = None
    whole: Identity | None = None


def open_input_and_output(
    role: Role,
    client: Client,
    topics: Topics,
    pipeline: Pipeline,
    config: LeaderConfig,
    stored: Identity | None,
) -> tuple[Topic, Topic | None, Identity]:
    """Returns the input topic, the output topic if there is one, and the resulting identity.

    Raises if that conflicts with the `stored` identity. This comes before fencing, so that a
    command with wrong arguments does not stop a healthy instance.
    """
    admin, settings, accept_loss = client.admin, role.config.settings, role.accept_loss
    # The model and the initial graph are the pipeline's own, whatever this start was given.
    earlier = stored or config.whole or identity_in_state(role, client, pipeline.journal)
    initial = earlier.initial if earlier else None
    if earlier is not None:
        check_mode(earlier, config.per_partition)
        settings = settings.continuing(earlier.settings)
        if config.initial and not initial:
            raise InputError(
                "--initial is for a pipeline's first start, and this one has already begun with an "
                f"empty graph. Leave it out, or {START_AFRESH}"
            )
    used_input, used_output = (stored.input, stored.output) if stored else (None, None)
    input_topic = topics.user_topic("input", config.input, used_input, accept_loss)
    if earlier is not None:
        check_partitions(earlier, input_topic)
    output, partitions = None, input_topic.partitions if config.per_partition else None
    if config.output is not None:
        output = topics.user_topic("output", config.output, used_output, accept_loss)
    identity = Identity(
        settings.to_stored(),
        admin.cluster_id(),
        TopicRef.of(pipeline.journal),
        TopicRef.of(pipeline.control),
        TopicRef.of(input_topic),
        TopicRef.of(output) if output else None,
        initial,
        partitions,
        config.partition,
    )
    if stored is not None:
        check_journal(stored.journal, identity.journal)
        check_settings(stored.settings, identity.settings)
        if not accept_loss:
            check_topics(stored, identity, accept_loss=False)
    return input_topic, output, identity


def input_ends(admin: Admin, topic: Topic) -> dict[int, int]:
    """Where --until-end stops."""
    last, ends = admin.offsets(topic, "last"), admin.offsets(topic, "stable")
    if any(ends[part] < offset for part, offset in last.items()):
        _log.warning(
            "another producer has a transaction open on %s: --until-end stops before it", topic.name
        )
    return ends


def warn_of_earlier_output(admin: Admin, output: Topic) -> None:
    if any(admin.offsets(output, "last").values()):
        _log.warning("topic %s is not empty, and this pipeline starts at seq 0", output.name)


def identity_in_state(role: Role, client: Client, journal: Topic) -> Identity | None:
    """The identity of a pipeline whose control topic has been lost. None for a new pipeline."""
    if role.state is not None:
        positions = [role.state.position]
    else:
        positions = [position for _, position in role.snapshots(journal).positions()]
    for position in positions:
        if position.entry and position.identity.journal == TopicRef.of(journal):
            return position.identity
    return first_identity(client, journal)
