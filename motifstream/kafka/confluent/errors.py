"""Translating librdkafka's errors into ours."""

from collections.abc import Iterator
from contextlib import contextmanager

from confluent_kafka import KafkaError, KafkaException

from motifstream.kafka.errors import (
    OffsetGoneError,
    PolicyError,
    RefusedError,
    TooFewBrokersError,
    TransientError,
    ended_early,
)
from motifstream.stream.errors import InputError, MotifstreamError

_OFFSET_GONE = {KafkaError._AUTO_OFFSET_RESET, KafkaError.OFFSET_OUT_OF_RANGE}
_REFUSALS = {
    KafkaError._AUTHENTICATION,
    KafkaError._BAD_COMPRESSION,
    KafkaError._BAD_MSG,
    KafkaError._NOT_IMPLEMENTED,
    KafkaError._UNSUPPORTED_FEATURE,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.INCONSISTENT_GROUP_PROTOCOL,
    KafkaError.INVALID_PARTITIONS,
    KafkaError.INVALID_RECORD,
    KafkaError.INVALID_SESSION_TIMEOUT,
    KafkaError.INVALID_TRANSACTION_TIMEOUT,
    KafkaError.MSG_SIZE_TOO_LARGE,
    KafkaError.RECORD_LIST_TOO_LARGE,
    KafkaError.SASL_AUTHENTICATION_FAILED,
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.TOPIC_EXCEPTION,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
}


def translate(error: KafkaError, action: str) -> MotifstreamError:
    message = f"cannot {action}: {error.str()}"
    if error.code() == KafkaError._INVALID_ARG:
        return InputError(message)
    if error.code() == KafkaError.INVALID_REPLICATION_FACTOR:
        return TooFewBrokersError(message)
    if error.code() in (KafkaError.INVALID_CONFIG, KafkaError.POLICY_VIOLATION):
        return PolicyError(message)
    if error.code() == KafkaError.INVALID_TXN_STATE:
        return ended_early(message)
    if error.code() in _OFFSET_GONE:
        return OffsetGoneError(message)
    return RefusedError(message) if error.code() in _REFUSALS else TransientError(message)


@contextmanager
def translated(action: str) -> Iterator[None]:
    try:
        yield
    except KafkaException as error:
        raise translate(error.args[0], action) from error
    except SystemError as error:
        # A fatal error is raised from a callback. If a delivery report follows in the same poll,
        # Python finds that one called with an exception pending, and wraps the exception.
        if not isinstance(cause := error.__cause__, KafkaException):
            raise
        raise translate(cause.args[0], action) from cause
    except TimeoutError as error:
        raise TransientError(f"cannot {action}: the broker did not answer in time") from error
    except RuntimeError as error:  # how the admin client reports a reply that lacks a part
        raise TransientError(f"cannot {action}: {error}") from error
