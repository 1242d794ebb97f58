"""Finding and creating topics."""

import re
import time
from collections.abc import Mapping

from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import REQUEST_SECONDS, Admin, Topic
from motifstream.kafka.replication import Replication
from motifstream.stream.errors import InputError


def check_topic_name(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", name) or name in (".", ".."):
        raise InputError(
            f"{name!r} cannot name a Kafka topic: use up to 249 letters, digits, '.', '_' and '-'"
        )


def existing_topic(admin: Admin, name: str) -> Topic:
    check_topic_name(name)
    topic = admin.describe(name)
    if topic is None:
        raise InputError(f"topic {name} does not exist")
    return topic


def ensure_topic(
    admin: Admin,
    name: str,
    partitions: int | None = None,
    config: Mapping[str, str] | None = None,
    replication: Replication | None = None,
    preferred: Mapping[str, str] | None = None,
) -> Topic:
    """The topic, created if it is missing and grown if it has fewer than `partitions`.

    The settings in `preferred` are left out if the cluster refuses them.
    """
    check_topic_name(name)
    topic = admin.describe(name)
    if topic is None:
        (replication or Replication(admin)).create(name, partitions, config or {}, preferred or {})
    elif topic.partitions < (partitions or 1):
        admin.grow(name, partitions or 1)
    else:
        return topic
    return _wait_until_served(admin, name, partitions or 1)


def _wait_until_served(admin: Admin, name: str, partitions: int) -> Topic:
    """Brokers learn of new partitions a moment after the controller has made them."""
    deadline = time.monotonic() + REQUEST_SECONDS
    while time.monotonic() < deadline:
        topic = admin.describe(name)
        if topic is not None and topic.partitions >= partitions:
            admin.offsets(topic, "last")  # waits for each partition's leader
            return topic
        time.sleep(0.02)
    raise TransientError(f"topic {name} was created, but the brokers do not know it yet")
