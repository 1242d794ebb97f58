"""The stage in a read-only install, under a limit on memory, and among Kubernetes' variables."""

import json
import os
import re
import resource
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from motifstream.stream.settings import Settings
from tests.confinement import program_under, read_only, ulimit
from tests.consumers.serve.rig import Client
from tests.consumers.stage.plain_kafka import until
from tests.consumers.stage.processes import Process
from tests.consumers.stage.rig import stream
from tests.support import COMMAND, ROOT, cli_environment


def install_as_the_image_does(folder):
    """Copies the package, with only the compiled code that the Dockerfile's warm-up leaves."""
    dockerfile = (ROOT / "Dockerfile").read_text().replace("\\\n", "")
    program = re.search(r'python -c +"(.+)"', dockerfile)[1]
    environment = cli_environment(NUMBA_DEBUG_CACHE="1")
    said = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    shutil.copytree(
        ROOT / "motifstream", folder / "motifstream", ignore=shutil.ignore_patterns("*.nb?")
    )
    for file in map(Path, set(re.findall(r"(?:loaded from|saved to) '(.+)'", said))):
        if not file.is_relative_to(ROOT / "motifstream"):
            pytest.skip("the compiled code is not kept in the checkout")
        shutil.copy(file, folder / file.relative_to(ROOT))


@pytest.mark.parametrize("window", [None, pytest.param(100, marks=pytest.mark.long)])
def test_every_role_starts_from_a_read_only_install_and_compiles_nothing(one_rig, tmp_path, window):
    one_rig.settings = Settings(window=window)
    install_as_the_image_does(install := tmp_path / "install")
    # With its home in the install, no folder of numba's can be written to.
    environment = {"PATH": os.environ["PATH"], "PYTHONPATH": str(install), "HOME": str(install)}
    with read_only(install) as prefix:
        confined = {"environment": environment, "program": program_under(prefix)}
        logs = []
        events = stream(600)
        for role, fed in {"score": events[:300], "sequence": events[300:], "work": []}.items():
            one_rig.feed(fed)
            flags = ["--checkpoint-every", 200] if role == "score" else []
            flags += ["--window", f"{window}s"] if window else []
            logs.append(one_rig.spawn(role, "--until-end", *flags, **confined).exits(0))
        serve = ["serve", "-b", one_rig.servers, "--name", one_rig.name, "--port", "0"]
        with closing(Process(serve, tmp_path / "serve.log", **confined)) as replica:
            client = Client.of(replica.wait_for("ready at seq 600"))
            assert client.get("/recommend", src=1)["recommendations"]
            logs.append(replica.signal(signal.SIGTERM).exits(0))
    assert [log for log in logs if "Compiling" in log or "warning" in log] == []
    one_rig.assert_exact(in_order=False)


def memory_bytes(process, kind):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(rf"{kind}:\s*(\d+) kB", status)[1]) << 10


@pytest.mark.long
def test_compiling_leaves_little_memory_behind(one_rig, tmp_path):
    environment = cli_environment(NUMBA_CACHE_DIR=str(tmp_path / "kernels"))
    # On one core, all the compiling is done by the stage's own process.
    program = program_under(["taskset", "--cpu-list", str(min(os.sched_getaffinity(0)))])
    sizes = {}
    for start in ("cold", "warm"):
        stage = one_rig.spawn("score", environment=environment, program=program)
        until(lambda stage=stage: "ready at" in stage.log or stage.has_ended(), 500)
        sizes[start] = memory_bytes(stage, "VmRSS")
        assert ("Compiling" in stage.signal(signal.SIGTERM).exits(0)) == (start == "cold")
    assert sizes["cold"] < 1.75 * sizes["warm"]


def test_it_works_in_a_gigabyte_of_address_space(rig):
    rig.feed(stream(300))
    program = program_under(ulimit("-v", 1_000_000))
    log = rig.spawn("score", "--until-end", fresh=True, program=program).exits(0)
    assert "warning" not in log
    rig.assert_exact()


def test_it_stops_and_names_the_limit_when_no_thread_could_start(one_rig):
    """What a start needs depends on the machine, so the limit is lowered on a running stage."""
    program = program_under(ulimit("-v", 4_000_000) + ulimit("-s", 32 << 10))
    one_rig.feed(stream(1))
    stage = one_rig.spawn("score", fresh=True, program=program).wait_for("ready at")
    until(one_rig.published)  # by now its clients have started their threads
    limit = memory_bytes(stage, "VmPeak") + (30 << 20)  # less than a thread's stack
    resource.prlimit(stage.pid, resource.RLIMIT_AS, (limit, limit))
    complaint = f"error: out of memory: `ulimit -v` limits memory to {limit // 10**6:,} MB"
    assert complaint in stage.exits(1)


def test_a_library_that_does_not_fit_is_reported_with_the_limit():
    command = [*ulimit("-v", 200_000), *COMMAND, "run", "-"]
    done = subprocess.run(
        command, input="a b\n", env=cli_environment(), capture_output=True, text=True, check=False
    )
    assert done.returncode == 1
    assert "`ulimit -v` limits memory to 204 MB" in done.stderr


def test_the_variables_of_kubernetes_services_do_not_stop_it(one_rig):
    variables = {
        "MOTIFSTREAM_PORT": "tcp://10.96.0.7:8080",
        "MOTIFSTREAM_PORT_8080_TCP_PORT": "8080",
        "MOTIFSTREAM_SERVICE_HOST": "10.96.0.7",
        "MOTIFSTREAM_SERVICE_PORT": "8080",
        "MOTIFSTREAM_METRICS_PORT": "tcp://[fd00:10:96::a]:9464",
    }
    stage = one_rig.spawn("score", "--until-end", environment=cli_environment(**variables))
    assert "metrics and health" not in stage.exits(0)


def test_head_gets_the_status_and_headers_of_get_and_no_body(one_rig):
    log = one_rig.spawn("score", "--metrics-port", 0).wait_for("ready at").log
    port = int(re.search(r"http://127\.0\.0\.1:(\d+)", log)[1])

    def ask(method, route):
        """On a bare socket, since an HTTP client would not read a body after HEAD."""
        with socket.create_connection(("127.0.0.1", port), timeout=30) as connection:
            connection.sendall(f"{method} {route} HTTP/1.0\r\n\r\n".encode())
            with connection.makefile("rb") as answer:
                head, _, body = answer.read().partition(b"\r\n\r\n")
        return int(head.split()[1]), re.search(rb"Content-Type: .*", head)[0], body

    until(lambda: ask("GET", "/health")[0] == 200)
    for route, code in {"/health": 200, "/live": 200, "/metrics": 200, "/other": 404}.items():
        assert ask("HEAD", route) == (code, ask("GET", route)[1], b"")


def test_a_second_input_is_warned_of_in_the_logs_own_format(one_rig):
    one_rig.feed(stream(20))
    first, one_rig.input = one_rig.input, f"{one_rig.input}-other"
    log = one_rig.spawn("score", "--input", first, "--until-end", "--log-format", "json").exits(0)
    lines = map(json.loads, log.splitlines())
    warnings = [line["message"] for line in lines if line["level"] == "warning"]
    assert warnings == ["--input is given 2 times, and only the last is read"]
    one_rig.assert_exact()
