"""What an instance opens and checks before it joins the group, and so takes any partition."""

from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

from msgspec import to_builtins

from motifstream.consumers.stage.committer import Committer
from motifstream.consumers.stage.control import Control
from motifstream.consumers.stage.identity import (
    START_AFRESH,
    Identity,
    TopicRef,
    check_mode,
    check_partitions,
    check_settings,
)
from motifstream.consumers.stage.journal import is_unused
from motifstream.consumers.stage.leader_setup import (
    LeaderConfig,
    identity_in_state,
    open_input_and_output,
    warn_of_earlier_output,
)
from motifstream.consumers.stage.per_partition.layout import control_partitions
from motifstream.consumers.stage.pipeline import Pipeline
from motifstream.consumers.stage.role import Role
from motifstream.consumers.stage.snapshots import Snapshots
from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import BATCH_BYTES, Client, Topic
from motifstream.stream.errors import InputError, MotifstreamError


class Opened(NamedTuple):
    """A pipeline's topics, and the identity that all its graphs share."""

    pipeline: Pipeline
    input: Topic
    output: Topic
    identity: Identity


def open_pipeline(role: Role, client: Client, config: LeaderConfig) -> Opened:
    """Creates what is missing. Raises if this command does not fit what is there."""
    admin, topics = client.admin, role.topics(client)
    if (source := admin.describe(config.input)) is None:
        raise InputError(
            f"topic {config.input} does not exist. Under --per-partition its partitions are the "
            "graphs, and none can be added later, so create it first with as many as you need"
        )
    sizes = source.partitions, source.partitions, control_partitions(source.partitions)
    pipeline = topics.pipeline(if_new=sizes)
    control = Control(client, pipeline.control)
    stored = control.identity("last")
    # These come first, since a topic that has grown cannot shrink again.
    if earlier := stored or _lost_identity(role, client, pipeline, control):
        check_mode(earlier, per_partition=True)
        check_partitions(earlier, source)
        check_settings(earlier.settings, role.config.settings.continuing(earlier.settings))
    pipeline = topics.pipeline(sizes)
    if config.output is not None and (stored is None or role.accept_loss):
        topics.create_output(config.output, source.partitions)
    config = replace(config, whole=earlier)
    source, output, identity = open_input_and_output(role, client, topics, pipeline, config, stored)
    assert output is not None
    topics.dead_letters()
    # Compared as plain values, so that topics that have gained ids count as a change.
    has_changed = to_builtins(stored) != to_builtins(identity)
    if has_changed and _store(client, role.config.name, control, stored, identity) and not earlier:
        warn_of_earlier_output(admin, output)
    return Opened(pipeline, source, output, identity)


def _lost_identity(
    role: Role, client: Client, pipeline: Pipeline, control: Control
) -> Identity | None:
    """The identity of a pipeline whose control topic does not have it. None for a new pipeline."""
    journal = pipeline.journal
    if file := control.awaited_initial("last"):
        raise InputError(
            f"this pipeline is waiting for the graph of {file}, so it cannot run under "
            f"--per-partition. To use that, {START_AFRESH}"
        )
    if is_unused(client, journal):
        return None
    if identity := identity_in_state(role, client, journal):
        return identity
    for folder in sorted(role.folder(journal).glob("partition-*")):
        for _, position in Snapshots(folder, 0).positions():
            if position.identity.journal == TopicRef.of(journal):
                return position.identity
    raise MotifstreamError(
        f"the control topic {pipeline.control.name} was deleted, and no snapshot says what the "
        f"pipeline was. Put back a copy of the state folder, or {START_AFRESH}"
    )


def _store(
    client: Client, name: str, control: Control, stored: Identity | None, identity: Identity
) -> bool:
    """Returns False if another instance has stored the same identity meanwhile.

    It writes under the id of an ordinary leader. So of two first starts, in whichever mode, one is
    fenced, and then checks its arguments against the other's.
    """
    with closing(Committer(client, f"{name}-leader", BATCH_BYTES)) as committer:
        found = to_builtins(control.identity("last"))
        if found == to_builtins(identity):
            return False
        if found != to_builtins(stored):
            raise TransientError("another instance set the pipeline up while this one started")
        writer = committer.wait()
        writer.begin()
        control.write_identity(writer, identity)
        writer.commit()
    return True
