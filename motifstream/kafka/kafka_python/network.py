"""Workarounds for faults of kafka-python 3.0.12, made through its option `kafka_client`."""

import time
from typing import Any

from kafka import KafkaAdminClient, errors
from kafka.protocol.producer import EndTxnRequest

_DefaultClient: Any = KafkaAdminClient.DEFAULT_CONFIG["kafka_client"]
_CONNECT_MS = 2000
_PAUSE_SECONDS = 0.05


class NetworkClient(_DefaultClient):  # type: ignore[misc]
    """The network layer of an admin client, consumer or producer."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        # kafka-python drops this option on its way to the one place that reads it.
        self.cluster.config["allow_auto_create_topics"] = False
        self.end_requests = 0  # to commit or abort, which kafka-python sends again without a word

    def send(self, node_id: Any, request: Any, **options: Any) -> Any:
        if isinstance(request, EndTxnRequest):
            self.end_requests += 1
        return super().send(node_id, request, **options)

    def await_ready(self, node_id: Any, timeout_ms: float = _CONNECT_MS) -> bool:
        """Returns False where kafka-python would raise a connection error.

        On False a producer looks its coordinator up again, whereas on an error it drops the
        request.
        """
        try:
            return bool(super().await_ready(node_id, min(timeout_ms, _CONNECT_MS)))
        except errors.KafkaConnectionError:
            time.sleep(_PAUSE_SECONDS)
            return False
