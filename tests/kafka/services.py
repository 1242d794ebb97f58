"""Stand-ins on loopback for the services beside a cluster: a registry and a token endpoint."""

import json
import socket
import time
from base64 import b64encode, urlsafe_b64encode
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from io import BytesIO
from select import select
from threading import Thread
from types import SimpleNamespace

import fastavro

SECRET = "tango-4711-foxtrot"
OAUTH_MODULE = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule"
TOKEN_SECONDS = 4


@contextmanager
def http_service(answer, tls=None):
    """`answer(request)` gives a status, a body and perhaps headers. Requests are kept."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
            login = self.headers.get("Authorization")
            request = SimpleNamespace(path=self.path, login=login, body=body, headers=self.headers)
            requests.append(request)
            status, content, *headers = answer(request)
            data = json.dumps(content).encode()
            self.send_response(status)
            for header in (("Content-Length", len(data)), *headers):
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(data)

        do_POST = do_GET  # noqa: N815

        def log_message(self, *details):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            url = f"http{'s' if tls else ''}://127.0.0.1:{server.server_port}"
            yield SimpleNamespace(url=url, requests=requests)
        finally:
            server.shutdown()


@contextmanager
def answering_once(port):
    """Yields a port that leads to a broker's `port` as it can look from a busy machine.

    On the first connection, the broker's last answer arrives together with its hanging up. Later
    connections get no answer, and so time out.
    """

    def relay():
        with (
            suppress(OSError),
            listener.accept()[0] as client,
            socket.create_connection(("127.0.0.1", port)) as broker,
        ):
            while True:
                for source in select([client, broker], [], [])[0]:
                    if not (data := source.recv(1 << 16)):
                        return
                    if source is client:
                        broker.sendall(data)
                    else:
                        client.sendall(data, socket.MSG_MORE)  # held for 200 ms, or until the close

    with socket.create_server(("127.0.0.1", 0)) as listener:
        Thread(target=relay, daemon=True).start()
        yield listener.getsockname()[1]


def unsigned_token(seconds):
    parts = {"alg": "none"}, {"sub": "app", "exp": int(time.time()) + seconds}
    return "".join(
        urlsafe_b64encode(json.dumps(p).encode()).decode().rstrip("=") + "." for p in parts
    )


@contextmanager
def token_endpoint(seconds=TOKEN_SECONDS, broker_seconds=None):
    """Its tokens last `seconds` by its own word, and `broker_seconds` by their content."""
    state = SimpleNamespace(is_down=False)

    def answer(request):
        if state.is_down:
            return 503, {}
        if request.login != "Basic " + b64encode(f"app:{SECRET}".encode()).decode():
            return 401, {"error": "invalid_client"}
        token = unsigned_token(broker_seconds or seconds + 1)
        return 200, {"access_token": token, "expires_in": seconds}

    with http_service(answer) as service:
        state.url, state.requests = f"{service.url}/token", service.requests
        yield state


def oauth(endpoint, secret=SECRET):
    """The client properties for a token endpoint, in Java's form."""
    return {
        "security.protocol": "SASL_PLAINTEXT",
        "sasl.mechanism": "OAUTHBEARER",
        "sasl.oauthbearer.token.endpoint.url": endpoint.url,
        "sasl.jaas.config": f'{OAUTH_MODULE} required clientId="app" clientSecret="{secret}" '
        'scope="kafka" extension_logicalCluster="one";',
    }


class Registry:
    """The routes of Confluent's API that a reader needs. `fault` replaces every answer."""

    def __init__(self):
        self.routes, self.fault, self.count = {}, None, 0

    def register(self, schema, subject="value", **more):
        self.count += 1
        found = {"schema": schema if isinstance(schema, str) else json.dumps(schema), **more}
        self.routes[f"/schemas/ids/{self.count}"] = found
        self.routes[f"/subjects/{subject}/versions/1"] = found
        return self.count

    def __call__(self, request):
        if self.fault:
            return self.fault(request) if callable(self.fault) else self.fault
        if found := self.routes.get(request.path) or self.routes.get(request.path.split("?")[0]):
            return 200, found
        is_api = request.path.startswith(("/schemas/", "/subjects/"))
        return 404, {"error_code": 40403 if is_api else 404}


@contextmanager
def running_registry(tls=None):
    registry = Registry()
    with http_service(registry, tls) as service:
        registry.url, registry.requests = service.url, service.requests
        yield registry


def record(name, **fields):
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


def avro(schema, value):
    file = BytesIO()
    fastavro.schemaless_writer(file, schema, value)
    return file.getvalue()


def framed(schema_id, payload):
    return b"\0" + schema_id.to_bytes(4) + payload
