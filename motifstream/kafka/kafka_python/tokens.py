"""A `TokenSource` in the form that kafka-python takes."""

from kafka import errors
from kafka.net.sasl.oauth import AbstractTokenProvider

from motifstream.kafka.tokens import TokenSource
from motifstream.stream.errors import MotifstreamError


class TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    """Is asked for a token whenever a connection to a broker authenticates."""

    def __init__(self, source: TokenSource) -> None:
        self._source = source

    def token(self) -> str:
        try:
            return self._source.token().value
        except MotifstreamError as error:
            # kafka-python retries this kind. If it lasts, the next `open_client` reports the cause.
            raise errors.KafkaConnectionError(str(error)) from None

    def extensions(self) -> dict[str, str]:
        return self._source.extensions
