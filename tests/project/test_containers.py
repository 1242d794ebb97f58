"""compose.yaml and the Dockerfile, as far as they can be checked without an engine."""

import re
import shlex
import subprocess
import sys
import time
import tomllib
from contextlib import ExitStack

import pytest
import yaml

from motifstream.cli.main import build_cli
from motifstream.demo.jars import KAFKA_VERSION
from motifstream.demo.local_broker import free_port
from tests.consumers.serve.rig import Client
from tests.support import COMMAND, ROOT, cli_environment, run_cli

COMPOSE = yaml.safe_load((ROOT / "compose.yaml").read_text())
SERVICES = COMPOSE["services"]
OURS = {name: service for name, service in SERVICES.items() if "build" in service}
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
BROKER = {
    name.removeprefix("KAFKA_").lower().replace("_", "."): value
    for name, value in SERVICES["kafka"]["environment"].items()
}


def parse(arguments, environment, monkeypatch):
    """The option values that the real command line makes of a call."""
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    command = build_cli().commands[arguments[0]]
    assert set(environment) <= {parameter.envvar for parameter in command.params}
    return command.make_context(arguments[0], arguments[1:]).params


@pytest.mark.parametrize("name", OURS)
def test_each_service_is_a_valid_call_to_a_listener_that_kafka_advertises(name, monkeypatch):
    service = OURS[name]
    values = parse(service["command"], service["environment"], monkeypatch)
    assert f"://{values['bootstrap_servers']}" in BROKER["advertised.listeners"]
    assert all(each["condition"] == "service_healthy" for each in service["depends_on"].values())
    assert all("healthcheck" in SERVICES[each] for each in service["depends_on"])
    if "healthcheck" in service:
        port = values.get("metrics_port") or values["port"]
        assert f":{port}/health" in service["healthcheck"]["test"][-1]
        assert all(each.endswith(f":{port}") for each in service.get("ports", ()))


def test_the_replica_follows_the_stage_and_answers_only_its_own_names(monkeypatch):
    serve, score = (
        parse(OURS[name]["command"], OURS[name]["environment"], monkeypatch)
        for name in ("serve", "score")
    )
    assert serve["name"] == score["name"]
    assert (serve["host"], serve["allow_unauthenticated"]) == ("0.0.0.0", True)
    assert list(serve["allow_host"]) == ["serve"]


def test_the_image_has_every_extra_that_a_stage_can_need():
    """That is all but the developers' own, since `--initial` reads any format of file."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = project["optional-dependencies"].keys() - {"bench", "dev", "docs", "fuzz"}
    assert set(re.search(r"/source\[(.+?)\]", DOCKERFILE)[1].split(",")) == wanted


def test_the_images_kernels_are_compiled_into_the_install_that_is_copied():
    """`test_in_a_container.py` starts every role from what this step leaves."""
    build, _, final = DOCKERFILE.rpartition("\nFROM ")
    install = re.search(r"RUN (\S+)/bin/python -c .*warm_up", build)[1]
    assert f"COPY --from=build {install} {install}\n" in final
    assert "NUMBA_" not in DOCKERFILE


def test_ports_volumes_and_scaling():
    ports = [port for service in SERVICES.values() for port in service.get("ports", ())]
    assert ports
    assert all(port.startswith("127.0.0.1:") for port in ports)
    mounts = [each for service in SERVICES.values() for each in service.get("volumes", ())]
    assert sorted(mount.partition(":")[0] for mount in mounts) == sorted(COMPOSE["volumes"])
    assert not {"ports", "volumes", "container_name"} & set(SERVICES["worker"])
    assert SERVICES["kafka"]["image"].endswith(KAFKA_VERSION)


def test_the_image_runs_valid_commands_without_root(monkeypatch):
    before, user, after = re.split(r"\nUSER (\S+)\n", DOCKERFILE)
    assert f"useradd --uid {user} " in before
    assert int(user) > 0
    calls = re.findall(r"(?:RUN|&&) motifstream ([^&>\n]+)", after)
    values = [parse(shlex.split(call), {}, monkeypatch) for call in calls]
    assert str(values[0]["save_stream"]) == SERVICES["replay"]["command"][1]
    state = re.search(r"MOTIFSTREAM_STATE_DIR=(\S+)", before)[1]
    assert SERVICES["score"]["volumes"][0].endswith(f":{state}")


def test_the_build_context_has_what_is_copied():
    copied = re.findall(r"^COPY (?!--from)(.+) \S+$", DOCKERFILE, re.M)
    let_in = re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.M)
    assert sorted(" ".join(copied).split()) == sorted(let_in)
    assert all((ROOT / name).exists() for name in let_in)


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.5)


@pytest.mark.long
def test_the_services_commands_work_together(start_broker, tmp_path):
    """On a broker with the composed settings; only addresses and folders differ."""
    local = ("listener", "voters", "log.dirs")
    settings = {name: v for name, v in BROKER.items() if not any(word in name for word in local)}
    address = start_broker(properties=settings).bootstrap_servers
    run_cli("demo", "--save-stream", tmp_path / SERVICES["replay"]["command"][1])

    def scored(topic):
        printed = run_cli("tail", "-b", address, "--topic", topic, "--until-end").stdout
        return sorted(printed.splitlines())

    with ExitStack() as stack:
        for name in ("score", "sequence", "worker", "worker", "serve"):
            port = str(free_port())
            environment = cli_environment(
                MOTIFSTREAM_BOOTSTRAP_SERVERS=address,
                MOTIFSTREAM_METRICS_PORT=port,
                MOTIFSTREAM_PORT=port,
                MOTIFSTREAM_STATE_DIR=str(tmp_path / port),
            )
            process = subprocess.Popen([*COMMAND, *OURS[name]["command"]], env=environment)
            stack.enter_context(process)
            stack.callback(process.terminate)
            health = re.sub(r":\d+/", f":{port}/", OURS[name]["healthcheck"]["test"][-1])
            probe = [sys.executable, "-c", health]
            wait_for(lambda probe=probe: not subprocess.run(probe, capture_output=True).returncode)
        run_cli(*OURS["replay"]["command"], "-b", address, "--limit", 3000, cwd=tmp_path)
        wait_for(lambda: len(scored("scored")) == len(scored("scored-by-workers")) == 3000)
        assert scored("scored") == scored("scored-by-workers")
        (replica := Client(int(port))).reaches(3000)
        assert replica.send("/info", headers={"Host": "serve:8080"}).body["edges"] > 0
