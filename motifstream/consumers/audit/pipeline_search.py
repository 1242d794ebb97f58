"""Finds the pipeline that publishes to a topic."""

import logging
from concurrent.futures import ThreadPoolExecutor
from difflib import SequenceMatcher
from functools import partial

from motifstream.consumers.stage.control import Control
from motifstream.consumers.stage.identity import TopicRef
from motifstream.consumers.stage.pipeline import CONTROL_PARTITIONS
from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import Client
from motifstream.stream.errors import MotifstreamError

_log = logging.getLogger(__name__)

_USUAL_NAME = "motifstream"
_CONTROL = "-control"
_AT_ONCE = 8


def find_pipeline(client: Client, topic: TopicRef) -> str | None:
    """Its name. The topic is matched by its id, and the likeliest names are tried first."""
    is_publisher = partial(_publishes_to, client, topic)
    if is_publisher(_USUAL_NAME):
        return _USUAL_NAME
    names = sorted(_names(client), key=lambda n: -SequenceMatcher(None, n, topic.name).ratio())
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        for group in [names[:1]] + [
            names[i : i + _AT_ONCE] for i in range(1, len(names), _AT_ONCE)
        ]:
            for name, is_found in zip(group, pool.map(is_publisher, group), strict=True):
                if is_found:
                    return name
    return None


def _publishes_to(client: Client, topic: TopicRef, name: str) -> bool:
    """Another team's pipeline may be forbidden or broken, and must not stop this audit."""
    try:
        found = client.admin.describe(name + _CONTROL)
        if found is None or found.partitions < CONTROL_PARTITIONS:
            return False
        control = Control(client, found)
        if (identity := control.identity("stable")) is not None and identity.output == topic:
            return True
        return any(each.output == topic for each in control.progress("stable").values())
    except MotifstreamError as error:
        level = logging.WARNING if isinstance(error, TransientError) else logging.DEBUG
        _log.log(level, "warning: passing over the pipeline %s: %s", name, error)
        return False


def _names(client: Client) -> list[str]:
    try:
        topics = client.admin.topic_names()
    except MotifstreamError as error:
        _log.warning("warning: %s", error)
        return []
    names = (each.removesuffix(_CONTROL) for each in sorted(topics) if each.endswith(_CONTROL))
    return [name for name in names if name != _USUAL_NAME and f"{name}-journal" in topics]
