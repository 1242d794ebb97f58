"""Workarounds for faults of kafka-python 3.0.12, made through its option `kafka_client`."""

import time
from collections.abc import Callable
from functools import partial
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
        _keep_last_answers(getattr(self, "_manager", None))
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


def _keep_last_answers(manager: Any) -> None:
    """kafka-python drops an answer that it reads together with the end of its connection.

    A broker hangs up right after it refuses a login, so a busy machine would never see a refusal.
    This changes one client alone, and nothing where these private parts have moved.
    """
    if (build := getattr(manager, "_build_transport", None)) is None:
        return

    async def build_transport(*arguments: Any, **options: Any) -> Any:
        transport = await build(*arguments, **options)
        if hasattr(transport, "_sock_recv"):
            transport._sock_recv = partial(_data_before_error, transport._sock_recv)
        return transport

    manager._build_transport = build_transport


def _data_before_error(receive: Callable[[], tuple[bytes, Any]]) -> tuple[bytes, Any]:
    data, error = receive()
    return data, None if data else error  # the next read finds the connection closed again
