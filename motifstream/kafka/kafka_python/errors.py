"""Translating kafka-python's errors into ours, and a time limit for its calls that have none."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from kafka import errors

from motifstream.kafka.background import in_background
from motifstream.kafka.errors import (
    OffsetGoneError,
    PolicyError,
    RefusedError,
    TooFewBrokersError,
    TransientError,
    ended_early,
)
from motifstream.stream.errors import InputError, MotifstreamError

_REFUSALS = (
    errors.AuthorizationError,
    errors.CorruptRecordError,
    errors.IncompatibleBrokerVersion,
    errors.InconsistentGroupProtocolError,
    errors.InvalidPartitionsError,
    errors.InvalidRecordError,
    errors.InvalidSessionTimeoutError,
    errors.InvalidTopicError,
    errors.InvalidTransactionTimeoutError,
    errors.MessageSizeTooLargeError,
    errors.RecordListTooLargeError,
    errors.SaslAuthenticationFailedError,
    errors.UnsupportedCodecError,
)


def translate(error: Exception, action: str) -> MotifstreamError:
    message = f"cannot {action}: {error}"
    if isinstance(error, errors.KafkaConfigurationError):
        return InputError(message)
    if isinstance(error, errors.InvalidReplicationFactorError):
        return TooFewBrokersError(message)
    if isinstance(error, errors.InvalidConfigurationError | errors.PolicyViolationError):
        return PolicyError(message)
    if isinstance(error, errors.OffsetOutOfRangeError | errors.LogTruncationError):
        return OffsetGoneError(message)
    # The transaction manager hands on its errors as text inside a plain `KafkaError`.
    if errors.InvalidTxnStateError.__name__ in message:
        return ended_early(message)
    if isinstance(error, _REFUSALS) or any(
        name in message for name in ("AuthorizationFailed", *(kind.__name__ for kind in _REFUSALS))
    ):
        return RefusedError(message)
    return TransientError(message)


@contextmanager
def translated(action: str) -> Iterator[None]:
    try:
        yield
    except errors.KafkaError as error:
        raise translate(error, action) from error
    except OSError as error:
        cause = str(error) or "the broker did not answer in time"
        raise TransientError(f"cannot {action}: {cause}") from error
    except (AssertionError, AttributeError, LookupError, RuntimeError) as error:
        # kafka-python raises these for a reply that lacks a part, and when it is closed under us.
        raise TransientError(f"cannot {action}: kafka-python raised {error!r}") from error


def bounded(action: str, seconds: float, call: Callable[[], Any]) -> Any:
    """The result of `call`, which is left behind in its thread if it takes too long."""
    with translated(action):
        return in_background(call).result(seconds)
