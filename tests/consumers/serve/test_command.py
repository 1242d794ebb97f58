"""`serve FILE` as a process."""

import signal
import socket
import sys
from contextlib import ExitStack, closing

import pytest

from motifstream.cli.commands import serve
from motifstream.cli.main import build_cli
from motifstream.stream.errors import InputError
from tests.consumers.serve.rig import Client, assert_equals_library, graph_of
from tests.consumers.stage.processes import Process
from tests.consumers.stage.rig import START

EDGES = [{"src": f"{n % 17}", "dst": f"{n * n % 23}", "ts": START + n} for n in range(150)]


@pytest.fixture
def start(tmp_path):
    with ExitStack() as stack:

        def start(*flags, **options):
            arguments = ["serve", "--port", "0", *map(str, flags)]
            process = Process(arguments, tmp_path / "serve.log", **options)
            return stack.enter_context(closing(process))

        yield start


@pytest.mark.slow
def test_a_data_set_with_a_token(start, tmp_path):
    (file := tmp_path / "edges.csv").write_text(
        "from,to,time\n" + "".join("{src},{dst},{ts}\n".format(**each) for each in EDGES)
    )
    (token := tmp_path / "token").write_text("s3cret\n")
    process = start(file, "--window", "100", "--token-file", token, fresh=True)
    client = Client.of(process, "s3cret")
    process.wait_for(f"ready at seq 150: {client.url}")
    assert_equals_library(client, graph_of(EDGES, window=100), 150)
    assert Client(client.port, "s3cret-not").send("/info").code == 401
    assert "s3cret" not in process.signal(signal.SIGTERM).exits(0)


@pytest.mark.slow
def test_a_saved_graph_keeps_its_settings(start, tmp_path):
    graph = graph_of(EDGES, orbits=True, seed=5)
    graph.save(saved := tmp_path / "saved.graph")
    assert "--window was None" in start(saved, "--window", "1d").exits(2)
    assert "absent.csv" in start(tmp_path / "absent.csv").exits(2)
    process = start(saved).wait_for("ready at")
    assert_equals_library(Client.of(process), graph, 150)
    process.signal(signal.SIGINT).exits(0)


def refusal(*arguments):
    with pytest.raises(InputError) as raised:
        build_cli().main(["serve", *map(str, arguments)], standalone_mode=False)
    return str(raised.value)


def test_wrong_arguments_are_refused_before_anything_is_read(monkeypatch):
    assert "name a FILE" in refusal()
    assert "not both" in refusal("edges.csv", "-b", "127.0.0.1:1")
    assert "more than 0" in refusal("edges.csv", "--max-lag", "0")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "already in use" in refusal("edges.csv", "--port", taken.getsockname()[1])
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    assert "pip install 'motifstream[serve]'" in refusal("edges.csv")


@pytest.mark.parametrize("host", ["0.0.0.0", "::"])
def test_beyond_loopback_it_needs_a_token_or_the_flag(host, monkeypatch):
    def stop_before_listening(*details):
        raise InputError("allowed")

    monkeypatch.setattr(serve, "import_extra", stop_before_listening)
    assert "--allow-unauthenticated" in refusal("edges.csv", "--host", host)
    assert refusal("edges.csv", "--host", host, "--allow-unauthenticated") == "allowed"
    for token, outcome in (("", "is empty"), ("s3cret", "allowed")):
        monkeypatch.setenv("MOTIFSTREAM_TOKEN", token)
        assert outcome in refusal("edges.csv", "--host", host)
