"""What a pipeline's state belongs to, and the refusals when that has changed."""

import logging

from msgspec import Struct

from motifstream.kafka.interface import Topic
from motifstream.stream.errors import InputError, MotifstreamError
from motifstream.stream.settings import Settings

_log = logging.getLogger(__name__)

START_AFRESH = "start afresh with a new --name and output topic"


class TopicRef(Struct, frozen=True):
    name: str
    id: str

    @classmethod
    def of(cls, topic: Topic) -> "TopicRef":
        return cls(topic.name, topic.id)


class Origin(Struct, frozen=True):
    settings: Settings
    cluster: str
    journal: TopicRef
    control: TopicRef
    input: TopicRef
    output: TopicRef | None  # None while workers publish


def check_settings(stored: Settings, wanted: Settings) -> None:
    if differences := wanted.differences(stored):
        raise InputError(
            f"this pipeline's state was built with other settings: {'; '.join(differences)}. "
            f"Pass the same settings, or {START_AFRESH}"
        )


def check_journal(stored: TopicRef, found: TopicRef) -> None:
    if stored != found:
        raise MotifstreamError(
            f"the journal topic {found.name} was deleted and created again, so the graph behind "
            "the published events is lost. Start afresh with a new --name and output topic"
        )


def topic_change(role: str, stored: TopicRef | None, found: TopicRef | None) -> str | None:
    """How a topic differs from the one that the pipeline has used so far, if it does."""
    if stored is None or found is None or stored == found:
        return None
    if stored.name != found.name:
        return f"this pipeline's {role} topic is {stored.name}, not {found.name}"
    return f"the {role} topic {found.name} was deleted{' and created again' if found.id else ''}"


def refuse_loss(problem: str | None, way_on: str, accept_loss: bool) -> None:
    if problem is None:
        return
    if not accept_loss:
        raise MotifstreamError(
            f"{problem}. Start once with --accept-loss to keep the graph and {way_on}, "
            "or start afresh with a new --name"
        )
    _log.warning("%s; --accept-loss: going to %s", problem, way_on)


def check_topics(stored: Origin, wanted: Origin, accept_loss: bool) -> None:
    for problem, way_on in (
        (topic_change("input", stored.input, wanted.input), "read that topic from its start"),
        (topic_change("output", stored.output, wanted.output), "publish new events there"),
        (
            topic_change("control", stored.control, wanted.control),
            "create it again",
        ),
    ):
        refuse_loss(problem, way_on, accept_loss)
