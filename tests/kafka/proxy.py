"""A proxy on loopback between Kafka's clients and real brokers, and the faults that it injects.

It knows only the size and header of each message, and that answers can name a broker's address.
"""

import random
import socket
import struct
import threading
import time
from collections import Counter
from contextlib import closing, suppress
from typing import NamedTuple

from confluent_kafka import KafkaError

from motifstream.demo.local_broker import HOST

# Kafka's numbers for the types of request.
PRODUCE, FETCH, METADATA, FIND_COORDINATOR = 0, 1, 3, 10
ADD_PARTITIONS_TO_TXN, END_TXN, TXN_OFFSET_COMMIT, DESCRIBE_CLUSTER = 24, 26, 28, 60
_NAME_A_BROKER = {PRODUCE, FETCH, METADATA, FIND_COORDINATOR, DESCRIBE_CLUSTER}
FENCED = (KafkaError.PRODUCER_FENCED, KafkaError.INVALID_PRODUCER_EPOCH)


class Request(NamedTuple):
    api: int
    version: int
    correlation: int
    frame: bytes
    broker: tuple[str, int]


def _frames(connection):
    with suppress(OSError), connection.makefile("rb") as stream:
        while len(size := stream.read(4)) == 4:
            yield size + stream.read(int.from_bytes(size))


def _start(target, *arguments):
    threading.Thread(target=target, args=arguments, daemon=True).start()


def deliver(request):
    """Sends a copy of a request on a connection of its own, and returns the broker's answer."""
    with suppress(OSError), socket.create_connection(request.broker, timeout=10) as connection:
        connection.sendall(request.frame)
        return next(_frames(connection), None)
    return None


class Link:
    """A client's connection to the proxy, and the proxy's to the broker."""

    def __init__(self, client, broker):
        self.client, self.broker = client, broker
        self.awaited = {}  # requests by their correlation id
        self.held_answer = b""
        for end in (client, broker):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def to_broker(self, frame):
        with suppress(OSError):
            self.broker.sendall(frame)

    def to_client(self, frame):
        with suppress(OSError):
            self.client.sendall(frame)

    def cut(self):
        for end in (self.client, self.broker):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)


class Proxy:
    """Passes every message on. Subclasses override `on_request` and `on_answer`."""

    def __init__(self, servers):
        self.latest = {}  # request of each type
        self._listeners, self._links, self._renamed, own = [], set(), {}, []
        for address in servers.split(","):
            host, _, port = address.rpartition(":")
            listener = socket.create_server((HOST, 0))
            own_port = listener.getsockname()[1]
            real, ours = (host.encode() + each.to_bytes(4) for each in (int(port), own_port))
            self._renamed[real] = ours
            self._listeners.append(listener)
            own.append(f"{host}:{own_port}")
            _start(self._accept, listener, (host, int(port)))
        self.servers = ",".join(own)

    def on_request(self, link, request):
        link.to_broker(request.frame)

    def on_answer(self, link, request, frame):
        link.to_client(frame)

    def _accept(self, listener, address):
        with suppress(OSError):
            while True:
                _start(self._serve, listener.accept()[0], address)

    def _serve(self, client, address):
        with suppress(OSError), closing(client), socket.create_connection(address) as broker:
            self._links.add(link := Link(client, broker))
            _start(self._pass_answers, link)
            for frame in _frames(client):
                request = Request(*struct.unpack_from(">hhi", frame, 4), frame, address)
                link.awaited[request.correlation] = self.latest[request.api] = request
                self.on_request(link, request)
            link.cut()
            self._links.discard(link)

    def _pass_answers(self, link):
        for frame in _frames(link.broker):
            request = link.awaited.pop(int.from_bytes(frame[4:8], signed=True))
            if request.api in _NAME_A_BROKER:
                for real, ours in self._renamed.items():
                    frame = frame.replace(real, ours)
            self.on_answer(link, request, frame)
        link.cut()

    def close(self):
        for listener in self._listeners:
            with suppress(OSError):
                listener.shutdown(socket.SHUT_RDWR)  # closing alone does not end an `accept`
            listener.close()
        for link in list(self._links):
            link.cut()


class Gate(Proxy):
    """Keeps the requests of one type waiting until `opened` is set."""

    def __init__(self, servers, api):
        self._api, self.opened = api, threading.Event()
        super().__init__(servers)

    def on_request(self, link, request):
        if request.api == self._api:
            self.opened.wait()
        link.to_broker(request.frame)


class LateEnd(Proxy):
    """Holds one request to commit or abort until the next transaction writes.

    The client loses its connection, and sends the request again. With `is_copy`, what is held is
    the proxy's own copy instead, and the client notices nothing.
    """

    def __init__(self, servers, is_copy=False):
        super().__init__(servers)
        self._is_copy = is_copy
        self._id = self._held = self.error_code = None
        self._has_ended = False

    def hold_next(self, transactional_id):
        """`transactional_id` may be the start of one. `error_code` gets the broker's answer."""
        self._held, self._has_ended, self.error_code = None, False, None
        self._id = transactional_id.encode()

    def on_request(self, link, request):
        is_watched = self._id is not None and self._id in request.frame
        if is_watched and request.api == END_TXN:
            is_first, self._held = self._held is None, self._held or request
            if is_first and not self._is_copy:
                return link.cut()
            self._has_ended = True
        if is_watched and request.api == PRODUCE and self._has_ended:
            self._id = None
            if not self._is_copy:
                deliver(request)  # so that the transaction is half written
            answer = deliver(self._held)
            start = 13 if self._held.version >= 3 else 12  # from version 3, the header has tags
            self.error_code = int.from_bytes(answer[start : start + 2])
        return link.to_broker(request.frame)


class BadNetwork(Proxy):
    """While `inject` is called, faults strike every type of request equally often.

    A request that is held is delivered after a later write, where it can do the most harm.
    """

    REQUEST_FAULTS = ("delay", "drop", "cut", "cut short", "reorder", "repeat", "repeat later")
    ANSWER_FAULTS = ("delay", "drop", "cut", "cut short", "reorder", "repeat")

    def __init__(self, servers, seed, longest_silence):
        """After a dropped message, the connection is cut within `longest_silence` seconds."""
        self._draw, self._lock = random.Random(seed), threading.Lock()
        self._longest_silence = longest_silence
        self._seen, self._due, self._held = set(), {}, []
        self.injected = Counter()  # by the type of request, "request" or "answer", and the fault
        super().__init__(servers)

    def inject(self, api=None):
        """Chooses a fault for the next request or answer of this type, or of any that was seen."""
        with self._lock:
            if self._seen:
                side = self._draw.choice(["request", "answer"])
                faults = self.REQUEST_FAULTS if side == "request" else self.ANSWER_FAULTS
                api = self._draw.choice(sorted(self._seen)) if api is None else api
                self._due[api, side] = self._draw.choice(faults)

    def heal(self):
        with self._lock:
            self._due.clear()

    def _take(self, request, side):
        with self._lock:
            self._seen.add(request.api)
            if fault := self._due.pop((request.api, side), None):
                self.injected[request.api, side, fault] += 1
            return fault

    def on_request(self, link, request):
        fault = self._take(request, "request")
        if fault in ("repeat", "repeat later"):
            deliver(request)
        if fault in ("reorder", "repeat later"):
            self._hold(request)
        # A request to commit or abort cannot be told from a later one, so nothing helps against a
        # copy that the client knows nothing of. TCP makes none: each comes from the client's retry.
        if fault == "reorder" or (fault == "repeat later" and request.api == END_TXN):
            link.cut()
        else:
            self._send(link, link.to_broker, request.frame, fault)

    def on_answer(self, link, request, frame):
        if request.api == PRODUCE:
            self._deliver_held()
        fault = self._take(request, "answer")
        if fault == "reorder":  # it follows the connection's next answer, if there is one
            link.held_answer += frame
            self._cut_later(link)
            return
        copies = 2 if fault == "repeat" else 1
        frame, link.held_answer = frame * copies + link.held_answer, b""
        self._send(link, link.to_client, frame, fault)

    def _send(self, link, send, frame, fault):
        if fault == "delay":
            time.sleep(self._silence())
        if fault == "drop":
            self._cut_later(link)
        elif fault in ("cut", "cut short"):
            send(frame[: len(frame) // 2] if fault == "cut short" else b"")
            link.cut()
        else:
            send(frame)

    def _silence(self):
        """Mostly brief, so that the stage meets many faults."""
        with self._lock:
            longest = self._longest_silence if self._draw.random() < 0.03 else 0.5
            return self._draw.uniform(0, longest)

    def _cut_later(self, link):
        _start(lambda: (time.sleep(self._silence()), link.cut()))

    def _hold(self, request):
        with self._lock:
            self._held.append((self._draw.randint(1, 4), request))

    def _deliver_held(self):
        with self._lock:
            due = [request for writes, request in self._held if writes == 1]
            self._held = [(writes - 1, request) for writes, request in self._held if writes > 1]
        for request in due:
            if request.api == END_TXN:
                deliver(request)  # before the client goes on with its transaction
            else:
                _start(deliver, request)
