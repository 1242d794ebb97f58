"""Bad requests, the token, the Host header and the OpenAPI document."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest

from motifstream.consumers.serve import app, parameters
from motifstream.consumers.serve.access import Access, read_token
from motifstream.consumers.serve.parameters import BODY_BYTES, MOST_PAIRS
from motifstream.consumers.serve.replica import Replica
from motifstream.stream.errors import InputError
from tests.consumers.serve.rig import Client, replica_of, served
from tests.consumers.stage.plain_kafka import until
from tests.consumers.stage.rig import stream

pytestmark = pytest.mark.slow

JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def replica():
    return replica_of(stream(200))


@pytest.fixture(scope="module")
def client(replica):
    with served(replica) as made:
        yield made


@pytest.mark.parametrize(
    ("target", "code", "cause"),
    [
        ("/score?src=1", 400, "dst is missing"),
        ("/score?src=&dst=1", 400, "src is empty"),
        ("/score?src=1&src=2&dst=3", 400, "src is given more than once"),
        ("/score?src=%ff&dst=1", 400, "src is not UTF-8"),
        ("/score?src=1&dst=%ed%a0%80", 400, "dst is not UTF-8"),
        pytest.param(f"/recommend?src={'x' * 8193}", 400, "limit is 8,192", id="long label"),
        ("/recommend?src=1&K=3", 400, "unknown parameter 'K'; this route takes src, k, ts"),
        *((f"/recommend?src=1&k={k}", 400, "from 0 to 1000") for k in ("1001", "-1", "1.5", "")),
        pytest.param(f"/recommend?src=1&k={'9' * 5000}", 400, "from 0 to 1000", id="long k"),
        ("/explain?src=1&dst=2&limit=101", 400, "from 0 to 100"),
        ("/explain?src=1&dst=2&details=yes", 400, "true or false"),
        *((f"/recommend?src=1&ts={ts}", 400, "ts is") for ts in ("nan", "1e999", "soon", "")),
        ("/docs", 404, "no route '/docs'"),
        ("/score/", 404, "no route"),
    ],
)
def test_a_bad_query_names_its_cause(client, target, code, cause):
    reply = client.send(target)
    assert (reply.code, cause in reply.body["error"]) == (code, True), reply.body


@pytest.mark.parametrize(
    ("body", "headers", "code", "cause"),
    [
        (b"{}", {}, 415, "there is none"),
        (b"{}", {"Content-Type": "text/plain"}, 415, "not 'text/plain'"),
        (b"{}", JSON | {"Content-Encoding": "gzip"}, 415, "compressed"),
        (b"", JSON, 400, "not JSON"),
        (b'{"pairs": [["\xff", 1]]}', JSON, 400, "not JSON in UTF-8"),
        (b'{"pairs": [["\\ud800", 1]]}', JSON, 400, "not JSON in UTF-8"),
        (b"[" * 100_000, JSON, 400, "nested"),
        (b"[[1, 2]]", JSON, 400, "not a list"),
        (b"{}", JSON, 400, "pairs is missing"),
        (b'{"pairs": [], "ts": 1}', JSON, 400, "without 'ts'"),
        (b'{"pairs": [[1, 2], "ab"]}', JSON, 400, "pairs[1] is not a list of two"),
        (b'{"pairs": [[1, 2, 3]]}', JSON, 400, "pairs[0] is not a list of two"),
        (b'{"pairs": [[1, true]]}', JSON, 400, "pairs[0][1] is a boolean"),
        (b'{"pairs": [[1.5, 2]]}', JSON, 400, "pairs[0][0] is a float"),
        (b'{"pairs": [["", 2]]}', JSON, 400, "pairs[0][0] is empty"),
        (b'{"pairs": [[18446744073709551616, 2]]}', JSON, 400, "past 64 bits"),
        (json.dumps({"pairs": [[1, 2]] * (MOST_PAIRS + 1)}), JSON, 400, "limit is 10,000"),
        (b" " * (BODY_BYTES + 1), JSON, 413, "1,048,576 bytes"),
        ([b" " * 65_536] * 64, JSON, 413, "1,048,576 bytes"),  # chunked, with no length
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_a_bad_body_names_its_cause(client, body, headers, code, cause):
    reply = client.send("/score", body, headers=headers)
    assert (reply.code, cause in reply.body["error"]) == (code, True), reply.body


def test_the_limits_themselves_are_allowed(client):
    assert len(client.score([[1, 2]] * MOST_PAIRS)["scores"]) == MOST_PAIRS
    chunks = [b'\xef\xbb\xbf{"pairs": [[1, 2]]}'.ljust(BODY_BYTES - 1), b" "]
    kind = {"Content-Type": "Application/JSON; charset=utf-8"}
    assert client.send("/score", chunks, headers=kind).code == 200
    at = client.get("/score", src=1, dst=2, ts="2010-01-01T00:00:00Z")
    assert at == client.get("/score", src=1, dst=2, ts=1262304000)


def test_methods_and_headers(client):
    reply = client.send("/recommend?src=1", method="DELETE")
    assert (reply.code, "not DELETE" in reply.body["error"]) == (405, True)
    assert "GET" in reply.headers["Allow"]
    for target in ("/", "/info", "/health", "/metrics", "/absent"):
        reply = client.send(target, method="HEAD")
        assert reply.code == (404 if target == "/absent" else 200)
        assert "default-src 'none'" in reply.headers["Content-Security-Policy"]
        assert reply.headers["X-Content-Type-Options"] == "nosniff"
    assert client.metric('requests_total{code="405",route="/recommend"}') >= 1
    assert b"absent" not in client.get("/metrics")


def test_a_body_that_never_comes_is_given_up(client, monkeypatch):
    monkeypatch.setattr(parameters, "BODY_SECONDS", 0.05)
    assert client.send("/score", b"{", headers=JSON | {"Content-Length": "9"}).code == 408


@pytest.mark.parametrize("label", ["a b", "zoë", "x" * 2**18], ids=len)
def test_a_request_that_is_not_http_gets_advice(client, label):
    with socket.create_connection(("127.0.0.1", client.port), 30) as connection:
        connection.sendall(f"GET /recommend?src={label} HTTP/1.1\r\nHost: localhost\r\n".encode())
        connection.sendall(b"\r\n" * (len(label) < 9))
        reply = connection.makefile("rb").read()
    assert reply.startswith(b"HTTP/1.1 400")
    assert b"percent-encode" in reply


def test_probes_answer_during_a_slow_read_and_a_full_queue_is_refused(replica, client, monkeypatch):
    monkeypatch.setattr(app, "MOST_WAITING", 1)
    holding, release = Event(), Event()
    with ThreadPoolExecutor(3) as pool:
        pool.submit(replica.use, lambda processor: (holding.set(), release.wait(60)))
        holding.wait(60)
        asked = [pool.submit(client.send, "/info") for _ in range(2)]
        until(lambda: any(each.done() for each in asked))
        assert client.get("/health")["status"] == "ready"
        release.set()
    passed, refused = sorted(each.result() for each in asked)
    assert (passed.code, refused.code, refused.headers["Retry-After"]) == (200, 503, "1")


def test_without_a_graph_only_live_passes():
    with served(Replica()) as client:
        assert client.send("/health")[:2] == (503, client.get("/live"))
        code, body, _ = client.send("/score?src=1&dst=2")
        assert (code, body) == (503, {"error": "the replica has no graph yet: it is restoring"})


def test_the_token_guards_all_but_the_page_the_document_and_the_probes(replica):
    with served(replica, "s3cret") as client:
        stranger = Client(client.port)
        for route in ("/", "/openapi.json", "/health", "/live"):
            assert stranger.send(route, headers={"Host": "graph.example"}).code == 200
        for route in ("/recommend?src=1", "/score", "/explain", "/info", "/metrics", "/other"):
            code, body, headers = stranger.send(route)
            assert (code, headers["WWW-Authenticate"]) == (401, "Bearer")
            assert "a token is needed" in body["error"]
        for wrong in ("Bearer s3cre", "Bearer s3cret2", "Basic s3cret", "s3cret", "Bearer é"):
            code, body, _ = stranger.send("/info", headers={"Authorization": wrong})
            assert (code, "s3c" in body["error"]) == (401, False)
        assert stranger.send("/info", headers={"Authorization": "bearer  s3cret"}).code == 200
        assert client.get("/info")["seq"] == 200


def test_reading_the_token(tmp_path, monkeypatch):
    assert read_token(None) is None
    monkeypatch.setenv("MOTIFSTREAM_TOKEN", "one")
    (file := tmp_path / "token").write_bytes(b"\xef\xbb\xbftwo\r\n")
    assert (read_token(None), read_token(file)) == (b"one", b"two")
    for text, cause in (("\n", "is empty"), ("hid den", "not one word")):
        file.write_text(text)
        with pytest.raises(InputError, match=cause) as raised:
            read_token(file)
        assert "hid" not in str(raised.value)
    with pytest.raises(InputError, match="cannot read"):
        read_token(tmp_path)


def test_foreign_hosts_are_refused_on_loopback_without_a_token(replica, client):
    for host in ("localhost", "LOCALHOST.:80", "127.0.0.1:1", "[::1]:8080"):
        assert client.send("/info", headers={"Host": host}).code == 200
    for host in ("graph.example", "localhost.example", "127.0.0.1.example:80", "a@localhost"):
        code, body, _ = client.send("/info", headers={"Host": host})
        assert (code, "--allow-host" in body["error"]) == (403, True)
    with served(replica, allowed_hosts=["Graph.example"]) as proxied:
        assert proxied.send("/info", headers={"Host": "graph.example:443"}).code == 200


def test_beyond_loopback_hosts_are_checked_once_some_are_named():
    assert Access("0.0.0.0").accepts_host("any.example")
    named = Access("0.0.0.0", None, ["serve"])
    hosts = ("serve:8080", "localhost", "192.0.2.7:8080", "any.example")
    assert list(map(named.accepts_host, hosts)) == [True, True, True, False]
    assert not Access("127.0.0.1").accepts_host("192.0.2.7")
    with pytest.raises(InputError, match="--allow-host"):
        Access("127.0.0.1", None, ["https://graph.example/"])
