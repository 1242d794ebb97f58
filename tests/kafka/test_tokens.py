"""Both clients against real OAUTHBEARER listeners, with OAuth's tokens and with MSK's."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from base64 import b64encode, urlsafe_b64decode, urlsafe_b64encode
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from motifstream.cli.kafka_options import KafkaOptions
from motifstream.demo.jars import kafka_jars
from motifstream.demo.local_broker import free_port
from motifstream.kafka import tokens
from motifstream.kafka.config import Connection
from motifstream.kafka.connect import open_client
from motifstream.kafka.errors import RefusedError, TransientError
from motifstream.kafka.scan import Scan
from motifstream.kafka.schema_registry import SchemaRegistry
from motifstream.kafka.topics import ensure_topic
from motifstream.stream.errors import InputError
from tests.consumers.stage.plain_kafka import until
from tests.consumers.stage.rig import Rig, committed, running, stream
from tests.kafka.services import http_service
from tests.kafka_fixtures import require_local_kafka, running_broker
from tests.support import ROOT, lacking

SECRET = "tango-4711-foxtrot"
MODULE = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule"
MSK = {"security.protocol": "SASL_PLAINTEXT", "sasl.mechanism": "AWS_MSK_IAM"}
TOKEN_SECONDS = 4


@pytest.fixture(autouse=True)
def made_up_aws_account(monkeypatch):
    """Static credentials and no other source of any, so that nothing contacts AWS."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, os.devnull)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "MADEUPKEY")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)


@pytest.fixture(scope="module")
def listeners(tmp_path_factory):
    """OAUTH has Kafka's validator of unsigned tokens, and ends a session when its token expires."""
    folder = tmp_path_factory.mktemp("tokens")
    require_local_kafka()
    if shutil.which("javac") is None:
        lacking("the stand-in for MSK needs javac")
    source = Path(__file__).with_name("MskValidator.java")
    subprocess.run(["javac", "-cp", kafka_jars() / "*", "-d", folder, source], check=True)
    ports = {"OAUTH": free_port(), "MSK": free_port()}
    login = f'{MODULE} required unsecuredLoginStringClaim_sub="broker";'
    properties = {
        "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,"
        "OAUTH:SASL_PLAINTEXT,MSK:SASL_PLAINTEXT",
        "sasl.enabled.mechanisms": "OAUTHBEARER",
        "connections.max.reauth.ms": "600000",
        "listener.name.oauth.oauthbearer.sasl.jaas.config": login,
        "listener.name.msk.oauthbearer.sasl.jaas.config": login,
        "listener.name.msk.oauthbearer.sasl.server.callback.handler.class": "MskValidator",
    }
    options = {"properties": properties, "listeners": ports, "plugins": [folder]}
    with running_broker(folder / "kafka", **options) as broker:
        addresses = {name.lower(): f"127.0.0.1:{port}" for name, port in ports.items()}
        yield SimpleNamespace(open=broker.bootstrap_servers, **addresses)


def unsigned_token(seconds):
    parts = {"alg": "none"}, {"sub": "app", "exp": int(time.time()) + seconds}
    return "".join(
        urlsafe_b64encode(json.dumps(p).encode()).decode().rstrip("=") + "." for p in parts
    )


@pytest.fixture
def endpoint():
    state = SimpleNamespace(is_down=False)

    def answer(request):
        if state.is_down:
            return 503, {}
        if request.login != "Basic " + b64encode(f"app:{SECRET}".encode()).decode():
            return 401, {"error": "invalid_client"}
        return 200, {"access_token": unsigned_token(TOKEN_SECONDS + 1), "expires_in": TOKEN_SECONDS}

    with http_service(answer) as service:
        state.url, state.requests = f"{service.url}/token", service.requests
        yield state


def oauth(endpoint, secret=SECRET):
    return {
        "security.protocol": "SASL_PLAINTEXT",
        "sasl.mechanism": "OAUTHBEARER",
        "sasl.oauthbearer.token.endpoint.url": endpoint.url,
        "sasl.jaas.config": f'{MODULE} required clientId="app" clientSecret="{secret}" '
        'scope="kafka" extension_logicalCluster="one";',
    }


@pytest.mark.kafka
@pytest.mark.long
@pytest.mark.parametrize("has_outage", [False, True])
def test_the_stage_outlives_its_first_token(listeners, endpoint, client_name, tmp_path, has_outage):
    connection = Connection(listeners.oauth, client_name, oauth(endpoint))
    rig, maps = Rig(Connection(listeners.open, client_name), tmp_path), stream(40)
    rig.feed(maps[:20])
    leader = rig.leader(connection=connection, until_end=False)
    with running(leader) as outcome:
        endpoint.is_down = has_outage
        time.sleep(TOKEN_SECONDS + 2)
        rig.feed(maps[20:])
        if has_outage:
            until(lambda: leader.monitor.status == "waiting" or outcome.done())
            time.sleep(7)  # past the second try that a refusal gets
            endpoint.is_down = False
        until(lambda: committed(leader) == 40 or outcome.done())
    outcome.result()
    rig.assert_exact()


@pytest.mark.kafka
@pytest.mark.parametrize("listener", ["oauth", "msk"])
def test_every_kind_of_client_signs_in(listeners, endpoint, client_name, topic, listener):
    properties = oauth(endpoint) if listener == "oauth" else MSK | {"aws.region": "eu-west-1"}
    connection = Connection(getattr(listeners, listener), client_name, properties)
    with closing(open_client(connection)) as client:
        ensure_topic(client.admin, topic, 1)
        with closing(client.writer()) as writer:
            writer.send(topic, [b"signed"])
            writer.flush()
        assert list(next(filter(None, Scan(client, topic, follow=True)))[0].values) == [b"signed"]
    forms = {each.body for each in endpoint.requests}
    assert forms == (
        {"grant_type=client_credentials&scope=kafka"} if listener == "oauth" else set()
    )


@pytest.mark.kafka
def test_a_wrong_secret_is_refused_and_an_endpoint_that_is_down_is_retried(
    listeners, endpoint, client_name
):
    with pytest.raises(RefusedError, match="authentication failed") as refusal:
        open_client(Connection(listeners.oauth, client_name, oauth(endpoint, f"{SECRET}x")))
    assert SECRET not in str(refusal.value)
    endpoint.is_down = True
    with pytest.raises(TransientError, match="token"):
        open_client(Connection(listeners.oauth, client_name, oauth(endpoint)))


@pytest.mark.kafka
@pytest.mark.long
def test_every_role_signs_in_to_msk(listeners, client_name, tmp_path):
    rig = Rig(Connection(listeners.open, client_name), tmp_path)
    rig.feed(stream(20))
    connection = Connection(listeners.msk, client_name, MSK | {"aws.region": "eu-west-1"})
    rig.leader(partitions=1, connection=connection).run()
    rig.worker(connection=connection).run()
    rig.assert_exact()


@pytest.mark.kafka
def test_a_token_that_the_broker_refuses(listeners):
    connection = Connection(listeners.msk, "confluent-kafka", MSK | {"aws.region": "us-east-1"})
    with (
        pytest.raises(RefusedError, match="authentication failed"),
        closing(open_client(connection)),
    ):
        pass


def test_a_token_is_shared_renewed_early_and_used_up_while_its_endpoint_is_down(
    endpoint, monkeypatch
):
    now = [1000.0]
    monkeypatch.setattr(tokens, "time", SimpleNamespace(time=lambda: now[0]))
    source = Connection("127.0.0.1", properties=oauth(endpoint)).tokens
    expiries = []
    for now[0], endpoint.is_down in [(1000, False), (1001, False), (1003, False), (1006, True)]:
        expiries.append(source.token().expires)
    assert (expiries, len(endpoint.requests)) == ([1004, 1004, 1007, 1007], 3)
    assert source.extensions == {"logicalCluster": "one"}
    now[0] = 1007
    with pytest.raises(TransientError, match="HTTP 503"):
        source.token()


def test_msk_says_what_it_lacks(monkeypatch):
    with pytest.raises(InputError, match=r"needs aws\.region"):
        Connection("127.0.0.1", properties=MSK).kafka_python_options("admin")
    monkeypatch.setenv("AWS_REGION", "eu-west-1")
    monkeypatch.setitem(sys.modules, "aws_msk_iam_sasl_signer.MSKAuthTokenProvider", None)
    with pytest.raises(InputError, match=r"motifstream\[msk\]"):
        Connection("127.0.0.1", properties=MSK).kafka_python_options("admin")


def test_javas_token_logins_are_translated_or_refused():
    def translated(options, handler):
        login = {
            "sasl.mechanism": "OAUTHBEARER",
            "sasl.jaas.config": f"{MODULE} required {options};",
            "sasl.login.callback.handler.class": handler,
        }
        return Connection("127.0.0.1", properties=MSK | login).properties

    iam = "software.amazon.msk.auth.iam.IAMOAuthBearerLoginCallbackHandler"
    assert translated('awsProfileName="ops"', iam) == MSK | {"aws.profile": "ops"}
    with pytest.raises(InputError, match="awsRoleExternalId is not supported"):
        translated('awsRoleExternalId="1"', iam)
    with pytest.raises(InputError, match="Java class that has no counterpart"):
        translated("", "com.example.Handler")


def manual_files():
    page = (ROOT / "docs" / "hosted-clusters.md").read_text()
    return re.findall(r"```properties\n(.*?)```", page, re.S)


@pytest.mark.parametrize("text", manual_files(), ids=range(len(manual_files())))
def test_each_client_file_of_the_manual_suits_both_clients(text, tmp_path):
    """Nothing is contacted: no client is given an address, and no OAuth token is asked for."""
    path = tmp_path / "client.properties"
    path.write_text(text)
    connection = KafkaOptions(client_config=path).connection()
    for role in ("admin", "consumer", "producer"):
        assert connection.kafka_python_options(role)["security_protocol"] == "SASL_SSL"
        assert connection.confluent_options(role)["security.protocol"] == "SASL_SSL"
    if "schema.registry" in text:
        assert "https://" in SchemaRegistry({**connection.properties, **connection.registry}).name
    if "IAM" in text:
        token, expires = connection.tokens.token()
        assert b"eu-west-1%2Fkafka-cluster" in urlsafe_b64decode(f"{token}==")
        assert 800 < expires - time.time() <= 900
