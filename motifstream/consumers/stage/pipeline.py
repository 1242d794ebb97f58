"""The topics that a pipeline keeps its state in, all named after it."""

from collections.abc import Callable
from dataclasses import dataclass

from motifstream.consumers.stage.identity import TopicRef, refuse_loss, topic_change
from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import BATCH_BYTES, NO_TOPIC_ID, Admin, Topic
from motifstream.kafka.replication import Replication
from motifstream.kafka.topics import check_topic_name, ensure_topic
from motifstream.stream.errors import InputError

CONTROL_PARTITIONS = 3
Sizes = tuple[int, int, int]  # the partitions of the journal, the checkpoints and the control topic
_ONE_GRAPH = (1, 1, CONTROL_PARTITIONS)
_SUFFIXES = ("journal", "checkpoints", "control", "dead-letters")
_UNCOMPACTED = {"cleanup.policy": "delete"}
# The stage trims these itself.
_KEPT_FOR_EVER = {**_UNCOMPACTED, "retention.ms": "-1", "retention.bytes": "-1"}
_COMPACTED = {"cleanup.policy": "compact"}


def check_names(name: str, *user_topics: str) -> None:
    own = [f"{name}-{suffix}" for suffix in _SUFFIXES]
    for topic in (name, *own, *user_topics):
        check_topic_name(topic)
    for index, topic in enumerate(user_topics):
        if topic in own:
            raise InputError(f"topic {topic} is kept for the pipeline's own use")
        if topic in user_topics[:index]:
            raise InputError(f"topic {topic} cannot be both the input and the output")


def dead_letters_name(pipeline: str) -> str:
    return f"{pipeline}-dead-letters"


@dataclass(frozen=True)
class Pipeline:
    """The three topics that hold a pipeline's state."""

    journal: Topic
    checkpoints: Topic
    control: Topic

    @property
    def topics(self) -> tuple[Topic, ...]:
        return self.journal, self.checkpoints, self.control

    @classmethod
    def find(cls, admin: Admin, name: str) -> "Pipeline | None":
        journal, checkpoints, control = (admin.describe(f"{name}-{each}") for each in _SUFFIXES[:3])
        return cls(journal, checkpoints, control) if journal and checkpoints and control else None


class Topics:
    """Opens a pipeline's topics: creates those that are missing, and checks their settings."""

    def __init__(
        self, admin: Admin, name: str, replicas: int | None, warn: Callable[[str], None]
    ) -> None:
        self._admin = admin
        self._name = name
        self._replication = Replication(admin, replicas, transactional=True)
        self._warn = warn

    def pipeline(self, least: Sizes = _ONE_GRAPH, if_new: Sizes | None = None) -> Pipeline:
        """Opens the state topics, and refuses one whose settings let the broker delete state.

        Each is grown to `least` partitions. One that is missing gets `if_new`, if that is given.
        """
        journal, checkpoints, control = (
            new if new != old and not self._admin.describe(f"{self._name}-{suffix}") else old
            for suffix, old, new in zip(_SUFFIXES, least, if_new or least, strict=False)
        )
        return Pipeline(
            self._state_topic("journal", journal, _KEPT_FOR_EVER, 16 << 20),
            self._state_topic("checkpoints", checkpoints, _KEPT_FOR_EVER, 16 << 20),
            self._state_topic("control", control, _COMPACTED, 1 << 20),
        )

    def _state_topic(
        self, suffix: str, partitions: int, required: dict[str, str], segment_bytes: int
    ) -> Topic:
        """Opens one state topic. Kafka frees space by the segment, so small ones are preferred."""
        preferred = {"segment.bytes": str(segment_bytes), "max.message.bytes": str(1 << 20)}
        name = f"{self._name}-{suffix}"
        topic = ensure_topic(self._admin, name, partitions, required, self._replication, preferred)
        config = self._checked_config(topic)
        for setting, value in required.items():
            if config.get(setting, value) != value:
                raise InputError(
                    f"topic {name} holds the pipeline's state and needs {setting}={value}, "
                    f"but has {config[setting]}: the broker would delete what the graph rests on"
                )
        if int(config.get("max.message.bytes", BATCH_BYTES)) < BATCH_BYTES:
            raise InputError(f"topic {name} needs max.message.bytes of {BATCH_BYTES} or more")
        return topic

    def user_topic(self, role: str, name: str, used: TopicRef | None, accept_loss: bool) -> Topic:
        """Opens the input or the output topic. `used` is the one that was used so far, if any.

        A missing topic is not created if it would then be refused for not being `used`.
        """
        if used is not None and not accept_loss and self._admin.describe(name) is None:
            refuse_loss(topic_change(role, used, TopicRef(name, "")), "create that topic", False)
        topic = ensure_topic(self._admin, name, None, _UNCOMPACTED, self._replication)
        if topic.id == NO_TOPIC_ID:
            self._warn(
                "this broker gives topics no ids, so a topic that is deleted and created again "
                "can go unnoticed, and its first records be skipped. After deleting one of the "
                "pipeline's topics, use a new --name"
            )
        if role == "output" and _is_compacted(self._checked_config(topic)):
            self._warn(f"topic {name} is compacted: it will keep only the last event of each src")
        return topic

    def create_output(self, name: str, partitions: int) -> None:
        """Creates it with so many partitions, unless it exists."""
        if self._admin.describe(name) is None:
            ensure_topic(self._admin, name, partitions, _UNCOMPACTED, self._replication)

    def dead_letters(self) -> Topic:
        name = dead_letters_name(self._name)
        topic = ensure_topic(self._admin, name, None, _UNCOMPACTED, self._replication)
        if _is_compacted(self._checked_config(topic)):
            raise InputError(f"topic {name} needs cleanup.policy=delete: a letter may lack a key")
        return topic

    def _checked_config(self, topic: Topic) -> dict[str, str]:
        config = self._admin.config(topic.name)
        if weaknesses := " and ".join(self._replication.weaknesses(topic, config)):
            self._warn(
                f"topic {topic.name} {weaknesses}, so one broker's failure can lose what was "
                "committed, or halt the stage. Exactly-once needs 3 replicas, "
                "min.insync.replicas=2 and no unclean leader election"
            )
        return config


def _is_compacted(config: dict[str, str]) -> bool:
    return "compact" in config.get("cleanup.policy", "")


def check_unchanged(admin: Admin, *topics: Topic) -> None:
    """Raises `TransientError` if a topic was deleted, replaced or given more partitions.

    The role then reconnects, which picks up added partitions and refuses a replaced topic.
    """
    for topic in topics:
        found = admin.describe(topic.name)
        if found is None or found.id != topic.id:
            raise TransientError(f"topic {topic.name} was deleted")
        if found.partitions > topic.partitions:
            raise TransientError(f"topic {topic.name} now has {found.partitions} partitions")
