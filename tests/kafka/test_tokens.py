"""OAuth's tokens and MSK's. `test_security` has the quick sign-in to a real listener."""

import os
import re
import subprocess
import sys
import time
from base64 import b64decode, urlsafe_b64decode
from contextlib import contextmanager
from pathlib import Path
from threading import Event
from types import SimpleNamespace

import pytest

from motifstream.cli.kafka_options import KafkaOptions
from motifstream.demo.jars import find_java, kafka_jars
from motifstream.demo.local_broker import free_port
from motifstream.kafka import tokens
from motifstream.kafka.config import Connection
from motifstream.kafka.connect import open_client
from motifstream.kafka.errors import RefusedError, TransientError
from motifstream.kafka.schema_registry import SchemaRegistry
from motifstream.stream.errors import InputError
from tests.consumers.stage.plain_kafka import until
from tests.consumers.stage.rig import Rig, committed, running, stream
from tests.kafka.services import (
    OAUTH_MODULE,
    SECRET,
    TOKEN_SECONDS,
    http_service,
    oauth,
    token_endpoint,
)
from tests.kafka_fixtures import require_local_kafka, running_broker
from tests.support import ROOT, lacking, run_cli

MSK = {"security.protocol": "SASL_PLAINTEXT", "sasl.mechanism": "AWS_MSK_IAM"}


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


@contextmanager
def token_broker(folder, validator=None):
    """Its listener ends a session when the token expires. By default it takes unsigned tokens."""
    port, prefix = free_port(), "listener.name.oauth.oauthbearer.sasl."
    properties = {
        "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,"
        "OAUTH:SASL_PLAINTEXT",
        "sasl.enabled.mechanisms": "OAUTHBEARER",
        "connections.max.reauth.ms": "600000",
        f"{prefix}jaas.config": f'{OAUTH_MODULE} required unsecuredLoginStringClaim_sub="broker";',
    }
    if validator:
        properties[f"{prefix}server.callback.handler.class"] = validator
    options = {"properties": properties, "listeners": {"OAUTH": port}, "plugins": [folder]}
    with running_broker(folder / "kafka", **options) as broker:
        yield SimpleNamespace(open=broker.bootstrap_servers, oauth=f"127.0.0.1:{port}")


@pytest.fixture(scope="module")
def listeners(tmp_path_factory):
    with token_broker(tmp_path_factory.mktemp("oauth")) as addresses:
        yield addresses


@pytest.fixture(scope="module")
def msk_listeners(tmp_path_factory):
    """Compiles its validator with the runtime's own compiler, since Debian's JRE has no `javac`."""
    require_local_kafka()
    folder, source = tmp_path_factory.mktemp("msk"), Path(__file__).with_name("MskValidator.java")
    compiler = [find_java(), "--module", "jdk.compiler/com.sun.tools.javac.Main"]
    if subprocess.run([*compiler, "--version"], capture_output=True, check=False).returncode:
        lacking("the stand-in for MSK needs a Java with the module jdk.compiler")
    jars = os.pathsep.join(map(str, kafka_jars().glob("*.jar")))
    subprocess.run([*compiler, "-cp", jars, "-proc:none", "-d", folder, source], check=True)
    with token_broker(folder, "MskValidator") as addresses:
        yield addresses


@pytest.fixture
def endpoint():
    with token_endpoint() as running_endpoint:
        yield running_endpoint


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


def test_a_wrong_secret_is_refused_and_an_endpoint_that_is_down_is_retried(endpoint, client_name):
    """The token is asked for first, so the address, which is the endpoint's, is never used."""
    unused = endpoint.url.split("/")[2]
    with pytest.raises(RefusedError, match="authentication failed") as refusal:
        open_client(Connection(unused, client_name, oauth(endpoint, f"{SECRET}x")))
    assert SECRET not in str(refusal.value)
    endpoint.is_down = True
    with pytest.raises(TransientError, match="token"):
        open_client(Connection(unused, client_name, oauth(endpoint)))


@pytest.mark.kafka
@pytest.mark.long
def test_every_role_signs_in_to_msk(msk_listeners, client_name, tmp_path):
    rig = Rig(Connection(msk_listeners.open, client_name), tmp_path)
    rig.feed(stream(20))
    connection = Connection(msk_listeners.oauth, client_name, MSK | {"aws.region": "eu-west-1"})
    rig.leader(partitions=1, connection=connection).run()
    rig.worker(connection=connection).run()
    rig.assert_exact()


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
            "sasl.jaas.config": f"{OAUTH_MODULE} required {options};",
            "sasl.login.callback.handler.class": handler,
        }
        return Connection("127.0.0.1", properties=MSK | login).properties

    iam = "software.amazon.msk.auth.iam.IAMOAuthBearerLoginCallbackHandler"
    assert translated('awsProfileName="ops"', iam) == MSK | {"aws.profile": "ops"}
    assert translated('awsMaxRetries="5"', iam) == MSK
    with pytest.raises(InputError, match="awsRoleExternalId is not supported"):
        translated('awsRoleExternalId="1"', iam)
    with pytest.raises(InputError, match="Java class that has no counterpart"):
        translated("", "com.example.Handler")


def test_the_properties_of_kafka_4_1(endpoint):
    properties = {
        "security.protocol": "SASL_PLAINTEXT",
        "sasl.mechanism": "OAUTHBEARER",
        "sasl.jaas.config": f"{OAUTH_MODULE} required;",
        "sasl.oauthbearer.jwt.retriever.class": OAUTH_MODULE.replace(
            "OAuthBearerLoginModule", "ClientCredentialsJwtRetriever"
        ),
        "sasl.oauthbearer.client.credentials.client.id": "app",
        "sasl.oauthbearer.client.credentials.client.secret": SECRET,
        "sasl.oauthbearer.token.endpoint.url": endpoint.url,
    }
    assert Connection("127.0.0.1", properties=properties).tokens.token().value.count(".") == 2


def tail_with(endpoint, properties, expect=1, secret=SECRET):
    """Its token is never granted, so the broker's address, which is the endpoint's, is not used."""
    pairs = (oauth(endpoint, secret) | properties).items()
    flags = [f"-X{name}={value}" for name, value in pairs]
    return run_cli("tail", "-b", endpoint.url.split("/")[2], *flags, expect=expect).stderr


@pytest.mark.parametrize(
    ("value", "sent"), [("true", b"app:a%2Bb+%2F%3A%C3%A9"), ("false", "app:a+b /:é".encode())]
)
def test_the_credentials_are_urlencoded_if_asked(endpoint, value, sent):
    said = tail_with(endpoint, {"sasl.oauthbearer.header.urlencode": value}, secret="a+b /:é")
    assert "answered HTTP 401" in said
    assert b64decode(endpoint.requests[0].login.removeprefix("Basic ")) == sent


def test_the_login_timeouts_limit_the_wait_for_the_endpoint():
    """It would refuse within the usual limit."""
    ended = Event()
    limits = {"sasl.login.connect.timeout.ms": 50, "sasl.login.read.timeout.ms": 100}
    with http_service(lambda _: (ended.wait(4), (401, {}))[1]) as slow:
        assert "timed out" in tail_with(slow, limits)
        ended.set()


@pytest.mark.parametrize(
    "name", ["sasl.login.connect.timeout.ms", "sasl.oauthbearer.header.urlencode"]
)
def test_a_wrong_value_of_a_login_property_is_named(endpoint, name):
    assert f"{name} must be" in tail_with(endpoint, {name: "15s"}, expect=2)


def test_a_trust_store_in_the_login_is_the_endpoints(endpoint, tmp_path):
    (store := tmp_path / "ca.pem").write_text("-----BEGIN CERTIFICATE-----")
    properties = oauth(endpoint)
    options = f'ssl.truststore.location="{store}" ssl.truststore.type="PEM" scope='
    properties["sasl.jaas.config"] = properties["sasl.jaas.config"].replace("scope=", options)
    translated = Connection("127.0.0.1", properties=properties).properties
    assert translated["https.ca.location"] == str(store)
    assert "ssl.ca.location" not in translated


def test_a_login_for_one_kind_of_client_reaches_librdkafka_as_in_release_1(endpoint, monkeypatch):
    monkeypatch.setattr(Connection, "_check_with_librdkafka", lambda *_: None)
    own = {"producer.sasl.oauthbearer.client.id": "writer"}
    connection = Connection("127.0.0.1", properties=oauth(endpoint) | own)
    options = [connection.confluent_options(role) for role in ("consumer", "producer")]
    assert [each.get("sasl.oauthbearer.client.id") for each in options] == ["app", "writer"]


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
        token, expires, *_ = connection.confluent_options("admin")["oauth_cb"]("")
        provider = connection.kafka_python_options("admin")["sasl_oauth_token_provider"]
        assert provider.token() == token
        assert b"eu-west-1%2Fkafka-cluster" in urlsafe_b64decode(f"{token}==")
        assert 800 < expires - time.time() <= 900
