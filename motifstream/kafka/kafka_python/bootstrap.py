"""Opening kafka-python's clients through whichever bootstrap address answers first."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from typing import Any

from motifstream.kafka.background import in_background
from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import CONNECT_SECONDS
from motifstream.kafka.kafka_python.errors import translated
from motifstream.kafka.kafka_python.network import NetworkClient

_HEAD_START_SECONDS = 0.5

Opened = tuple[Any, NetworkClient]  # an admin client, consumer or producer, and its network layer


class Bootstrap:
    """Opens a client by trying the addresses in parallel, each a moment after the one before.

    If it were given them all, kafka-python would spend its whole time limit on a frozen one.
    """

    def __init__(self, addresses: Sequence[str]) -> None:
        self._addresses = list(addresses)  # the one that answered last comes first

    def open(self, kind: Callable[..., Any], options: dict[str, Any], action: str) -> Opened:
        deadline = time.monotonic() + CONNECT_SECONDS + 1
        untried = list(self._addresses)
        running: dict[Future[Opened], str] = {}
        failure: Exception = TransientError(f"cannot {action}: no broker answered in time")
        try:
            while (untried or running) and (left := deadline - time.monotonic()) > 0:
                if untried:
                    address = untried.pop(0)
                    running[in_background(partial(_open, kind, options, address, action))] = address
                done, _ = wait(running, _HEAD_START_SECONDS if untried else left, FIRST_COMPLETED)
                for attempt in done:
                    address = running.pop(attempt)
                    try:
                        opened = attempt.result()
                    except TransientError as error:
                        failure = error
                    else:
                        self._addresses = sorted(self._addresses, key=lambda each: each != address)
                        return opened
            raise failure
        finally:
            for attempt in running:
                in_background(partial(_close_when_open, attempt))


def _open(kind: Callable[..., Any], options: dict[str, Any], address: str, action: str) -> Opened:
    made = []

    def network_client(**settings: Any) -> Any:
        made.append(NetworkClient(**settings))
        return made[0]

    own = {"bootstrap_servers": [address], "kafka_client": network_client}
    with translated(action):
        try:
            return kind(**options | own), made[0]
        except BaseException:
            for network in made:  # a failed start leaves its thread and sockets behind
                network.close()
            raise


def _close_when_open(attempt: "Future[Opened]") -> None:
    if attempt.exception() is None:
        attempt.result()[0].close()
