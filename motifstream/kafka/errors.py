"""Kafka's failures, sorted by what the caller can do about them."""

from motifstream.stream.errors import MotifstreamError


class RefusedError(MotifstreamError):
    """The cluster refused, and a retry will not help: permissions, credentials, a record's size."""


class PolicyError(RefusedError):
    """The cluster does not allow a new topic's settings."""


class TooFewBrokersError(RefusedError):
    """The cluster cannot place as many replicas of a new topic as were asked for."""


class TransientError(MotifstreamError):
    """A time-out, a lost connection or a lost transaction. New clients may succeed."""


class OffsetGoneError(TransientError):
    """A reader's position is outside the log: its records were deleted, or the topic was."""


def ended_early(message: str) -> TransientError:
    """For INVALID_TXN_STATE: the broker has ended the transaction, and the epoch is unchanged."""
    return TransientError(
        f"{message} (Kafka had already ended this transaction. If a gateway repeats requests by "
        "itself, part of a batch may have been committed: run `motifstream audit`)"
    )


def unreachable(servers: str, cause: str) -> TransientError:
    return TransientError(
        f"cannot reach Kafka at {servers} ({cause}); check that the broker is running, and "
        "--bootstrap-servers and the security settings"
    )
