"""Both clients against real TLS and SASL listeners."""

import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from types import SimpleNamespace

import pytest
from confluent_kafka import admin

from motifstream.cli.kafka_options import KafkaOptions
from motifstream.demo.local_broker import free_port
from motifstream.kafka.config import CLIENTS, Connection
from motifstream.kafka.connect import open_client
from motifstream.kafka.errors import RefusedError
from motifstream.kafka.scan import Scan
from motifstream.kafka.topics import ensure_topic
from motifstream.stream.errors import InputError
from tests.kafka.services import OAUTH_MODULE, answering_once, oauth, token_endpoint
from tests.kafka_fixtures import running_broker
from tests.support import ROOT, run_cli

pytestmark = pytest.mark.kafka

PASSWORD = "tango-4711-foxtrot"
KEY_PASSWORD = "kilo-0815-echo"
MODULES = "org.apache.kafka.common.security"
SCRAM = ("SCRAM-SHA-256", "SCRAM-SHA-512")


def make_certificates(folder):
    def openssl(arguments):
        subprocess.run(["openssl", *arguments.split()], cwd=folder, check=True, capture_output=True)

    new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -days 2"
    signed = f"{new} -CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE"
    for name in ("ca", "stranger"):
        openssl(f"{new} -nodes -subj /CN={name} -keyout {name}.key -out {name}.crt")
    openssl(
        f"{signed} -nodes -subj /CN=broker -addext subjectAltName=IP:127.0.0.1 "
        "-keyout broker.key -out broker.crt"
    )
    openssl(f"{signed} -passout pass:{KEY_PASSWORD} -subj /CN=app -keyout app.key -out app.crt")
    passwords = f"-passin pass:{KEY_PASSWORD} -passout pass:{KEY_PASSWORD}"
    openssl(f"pkcs12 -export -in app.crt -inkey app.key -out app.p12 {passwords}")
    openssl(f"pkcs12 -in app.p12 -out converted.pem {passwords}")
    for name in ("broker", "app"):
        parts = [(folder / f"{name}.{kind}").read_text() for kind in ("key", "crt")]
        (folder / f"{name}.pem").write_text("".join(parts))


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """Its SSL listener demands a client certificate, and its SASL ones a login. It has ACLs."""
    folder = tmp_path_factory.mktemp("secured")
    make_certificates(folder)
    ports = {protocol: free_port() for protocol in ("SSL", "SASL_SSL", "SASL_PLAINTEXT")}
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(folder / "broker.pem"),
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": str(folder / "ca.crt"),
        "listener.name.ssl.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": ",".join(("PLAIN", *SCRAM, "OAUTHBEARER")),
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:app;User:CN=app",
    }
    logins = dict.fromkeys(SCRAM, f"{MODULES}.scram.ScramLoginModule required;")
    passwords = f'user_app="{PASSWORD}" user_limited="{PASSWORD}"'
    logins["PLAIN"] = f"{MODULES}.plain.PlainLoginModule required {passwords};"
    logins["OAUTHBEARER"] = f'{OAUTH_MODULE} required unsecuredLoginStringClaim_sub="broker";'
    for listener in ("sasl_ssl", "sasl_plaintext"):
        for mechanism, login in logins.items():
            properties[f"listener.name.{listener}.{mechanism.lower()}.sasl.jaas.config"] = login
    users = [f"--add-scram={mechanism}=[name=app,password={PASSWORD}]" for mechanism in SCRAM]
    options = {"properties": properties, "listeners": ports, "format_arguments": users}
    with running_broker(folder / "kafka", **options) as broker:
        yield SimpleNamespace(folder=folder, ports=ports, open_address=broker.bootstrap_servers)


def write_config(secured, path, protocol, text, port=None):
    def inline(name):
        return " \\\n    ".join((secured.folder / name).read_text().splitlines())

    port = port or secured.ports[protocol]
    values = {"ca": inline("ca.crt"), "crt": inline("app.crt"), "key": inline("app.key")}
    path.write_text(
        f"bootstrap.servers=127.0.0.1:{port}\nsecurity.protocol={protocol}\n"
        + text.format(dir=secured.folder, port=port, **values)
    )
    return path


TRUST = "ssl.ca.location={dir}/ca.crt\n"
LOGIN = f"sasl.username=app\nsasl.password={PASSWORD}\n"
UNLOCK = f"ssl.key.password={KEY_PASSWORD}\n"
JAAS = f'required \\\n  username="app" \\\n  password="{PASSWORD}";\n'
JAVA_TRUST = "ssl.truststore.type=PEM\nssl.truststore.location={dir}/ca.crt\n"
OTHER_NAME = TRUST + LOGIN + "sasl.mechanism=PLAIN\nbootstrap.servers=localhost:{port}\n"
ACCEPTED = {
    "host-unchecked": ("SASL_SSL", f"{OTHER_NAME}ssl.endpoint.identification.algorithm="),
    "plain": ("SASL_PLAINTEXT", f"{LOGIN}sasl.mechanisms=PLAIN"),
    "scram": ("SASL_SSL", f"{TRUST}{LOGIN}sasl.mechanism=SCRAM-SHA-256"),
    "java-scram": (
        "SASL_SSL",
        f"{JAVA_TRUST}sasl.mechanism=SCRAM-SHA-512\n"
        f"sasl.jaas.config={MODULES}.scram.ScramLoginModule {JAAS}",
    ),
    "mutual-tls": (
        "SSL",
        TRUST + UNLOCK + "ssl.certificate.location={dir}/app.crt\nssl.key.location={dir}/app.key",
    ),
    "java-key-store": (
        "SSL",
        JAVA_TRUST + UNLOCK + "ssl.keystore.type=PEM\nssl.keystore.location={dir}/converted.pem",
    ),
    "java-inline-pem": (
        "SSL",
        UNLOCK + "ssl.truststore.certificates={ca}\nssl.keystore.certificate.chain={crt}\n"
        "ssl.keystore.key={key}",
    ),
}
REFUSED = {
    "(?i)verify.failed": ("SASL_SSL", OTHER_NAME),
    "error: authentication failed": (
        "SASL_SSL",
        f"{TRUST}{LOGIN.rstrip()}x\nsasl.mechanism=SCRAM-SHA-256",
    ),
    "(?i)certificate.verify.failed": (
        "SASL_SSL",
        f"{LOGIN}sasl.mechanism=PLAIN\n" + "ssl.ca.location={dir}/stranger.crt",
    ),
    r"(?i)certificate|ssl\.key\.password|ssl\.key\.location": (
        "SSL",
        TRUST + "ssl.keystore.location={dir}/app.pem",
    ),
}


@pytest.mark.parametrize("case", ACCEPTED)
def test_every_role_connects(secured, tmp_path, client_name, topic, case):
    config = write_config(secured, tmp_path / "client.properties", *ACCEPTED[case])
    connection = KafkaOptions(client=client_name, client_config=config).connection()
    with closing(open_client(connection)) as client:
        ensure_topic(client.admin, topic, 1)
        with closing(client.writer(topic)) as writer:
            writer.begin()
            writer.send(topic, [b"sealed"])
            writer.commit()
        steps = Scan(client, topic, follow=True)
        assert list(next(filter(None, steps))[0].values) == [b"sealed"]


def test_a_pkcs12_key_store_needs_confluent_kafka(secured, tmp_path):
    store = f"ssl.keystore.password={KEY_PASSWORD}\n" + "ssl.keystore.location={dir}/app.p12"
    config = write_config(secured, tmp_path / "client.properties", "SSL", TRUST + store)
    connection = KafkaOptions(client="confluent-kafka", client_config=config).connection()
    with closing(open_client(connection)) as client:
        assert client.admin.cluster_id()
    with pytest.raises(InputError, match="openssl pkcs12"):
        connection.kafka_python_options("admin")


def test_a_refusal_gives_its_cause_and_no_secret(secured, tmp_path):
    def attempt(number, case):
        cause, client = case
        protocol, text = REFUSED[cause]
        with answering_once(secured.ports[protocol]) as port:
            config = write_config(secured, tmp_path / f"{number}.properties", protocol, text, port)
            flags = ("--client", client, "--client-config", config, "--until-end")
            done = run_cli("tail", *flags, expect=2 if "key" in cause else 1)
        assert re.search(cause, done.stderr), (client, done.stderr)
        assert PASSWORD not in done.stderr + done.stdout

    cases = [(cause, client) for cause in REFUSED for client in CLIENTS]
    with ThreadPoolExecutor(len(cases)) as pool:  # each may wait out the time to connect
        list(pool.map(attempt, range(len(cases)), cases))


def test_commands_take_the_file_and_flags_together(secured, tmp_path, client_name, topic):
    config = write_config(secured, tmp_path / "client.properties", "SASL_SSL", TRUST)
    flags = ["--client", client_name, "--client-config", config, "--topic", topic]
    for assignment in (*LOGIN.split(), "sasl.mechanism=PLAIN"):
        flags += ["-X", assignment]
    replayed = run_cli("replay", "-", *flags, input="a b\nb c\n")
    printed = run_cli("tail", *flags, "--until-end")
    assert printed.stdout.splitlines()[1] == '{"src":"b","dst":"c","ts":null}'
    assert PASSWORD not in replayed.stderr + printed.stderr


def documented_acls(**names):
    """The manual's table of permissions, granted to the user `limited`."""
    manual = (ROOT / "docs" / "security.md").read_text()
    rows = re.findall(r"^\| ([a-z ]+) \| `([A-Z]+)(-?)(\*?)` \| (.+) \|$", manual, re.M)
    for kind, name, dash, prefixed, operations in rows:
        for operation in operations.split(", "):
            yield admin.AclBinding(
                kind.replace(" ", "_"),
                names[name] + dash,
                "prefixed" if prefixed else "literal",
                "User:limited",
                "*",
                operation.replace("Configs", "_configs"),
                "allow",
            )


@pytest.mark.parametrize(
    "roles",
    [["score"], pytest.param(["score", "sequence", "work"], marks=pytest.mark.long)],
    ids=" ".join,
)
def test_the_documented_permissions_suffice(secured, tmp_path, client_name, topic, roles):
    edges, scored, free = f"in-{topic}", f"out-{topic}", ("-b", secured.open_address)
    owner = admin.AdminClient({"bootstrap.servers": secured.open_address})
    acls = list(documented_acls(INPUT=edges, OUTPUT=scored, NAME=topic))
    for granted in owner.create_acls(acls).values():
        granted.result()
    login = LOGIN.replace("=app", "=limited") + "sasl.mechanism=PLAIN"
    config = write_config(secured, tmp_path / "client.properties", "SASL_PLAINTEXT", login)
    limited = ("--client", client_name, "--client-config", config, "--until-end")
    reading, writing = ("--input", edges, "--checkpoint-every", 1), ("--output", scored)
    for role in roles:
        if role != "work":
            run_cli("replay", "-", *free, "--topic", edges, input="a b\nb c\n")
        topics = {"score": reading + writing, "sequence": reading, "work": writing}[role]
        done = run_cli(role, *limited, *topics, "--name", topic, "--state-dir", tmp_path)
        assert "warning" not in done.stderr
        assert "committed 2 " in done.stderr
    denied = run_cli("tail", *limited, "--topic", scored, expect=1).stderr
    assert re.search(f"(?i){scored}.*authorization", denied)


@pytest.mark.long
def test_an_output_that_may_not_be_read_leaves_its_format_unknown(
    secured, tmp_path, client_name, topic
):
    edges, scored = f"in-{topic}", f"out-{topic}"
    owner = admin.AdminClient({"bootstrap.servers": secured.open_address})
    acls = list(documented_acls(INPUT=edges, OUTPUT=scored, NAME=topic))
    for granted in owner.create_acls(acls).values():
        granted.result()
    for name in (edges, scored):
        run_cli("replay", "-", "-b", secured.open_address, "--topic", name, input="a b\n")
    login = LOGIN.replace("=app", "=limited") + "sasl.mechanism=PLAIN"
    config = write_config(secured, tmp_path / "client.properties", "SASL_PLAINTEXT", login)
    limited = ("--client", client_name, "--client-config", config, "--until-end")
    topics = ("--input", edges, "--output", scored, "--name", topic)
    log = run_cli("score", *limited, *topics, "--state-dir", tmp_path).stderr
    assert f"topic {scored} may not be read, so its format is not known" in log
    assert "committed 1 " in log


@pytest.mark.long
def test_they_suffice_for_a_graph_in_each_partition(secured, tmp_path, client_name, topic):
    edges, scored = f"in-{topic}", f"out-{topic}"
    owner = admin.AdminClient({"bootstrap.servers": secured.open_address})
    acls = list(documented_acls(INPUT=edges, OUTPUT=scored, NAME=topic))
    for granted in owner.create_acls(acls).values():
        granted.result()
    login = LOGIN.replace("=app", "=limited") + "sasl.mechanism=PLAIN"
    config = write_config(secured, tmp_path / "client.properties", "SASL_PLAINTEXT", login)
    routed = ("--topic", edges, "--partitions", 2, "--partition-by", "src")
    run_cli("replay", "-", "-b", secured.open_address, *routed, input="a b\nb c\nd e\n")
    flags = ["--client", client_name, "--client-config", config, "--until-end", "--per-partition"]
    flags += ["--input", edges, "--output", scored, "--name", topic, "--state-dir", tmp_path]
    log = run_cli("score", *flags, "--checkpoint-every", 1).stderr
    assert "warning" not in log
    assert log.endswith("stopped: committed 3 new\n")


def with_token(secured, client_name, endpoint):
    address = f"127.0.0.1:{secured.ports['SASL_PLAINTEXT']}"
    return closing(open_client(Connection(address, client_name, oauth(endpoint))))


def test_every_kind_of_client_signs_in_with_one_token(secured, client_name, topic):
    with token_endpoint(600) as endpoint, with_token(secured, client_name, endpoint) as client:
        ensure_topic(client.admin, topic, 1)
        with closing(client.writer()) as writer:
            writer.send(topic, [b"signed"])
            writer.flush()
        assert list(next(filter(None, Scan(client, topic, follow=True)))[0].values) == [b"signed"]
    assert [each.body for each in endpoint.requests] == [
        "grant_type=client_credentials&scope=kafka"
    ]


def test_a_java_file_with_every_setting_of_the_login(secured, tmp_path, client_name, topic):
    settings = """
        sasl.login.connect.timeout.ms=15000
        sasl.login.read.timeout.ms=15000
        sasl.login.retry.backoff.ms=100
        sasl.login.retry.backoff.max.ms=10000
        sasl.login.refresh.buffer.seconds=300
        sasl.login.refresh.min.period.seconds=60
        sasl.login.refresh.window.factor=0.8
        sasl.login.refresh.window.jitter=0.05
        sasl.oauthbearer.header.urlencode=true
        sasl.oauthbearer.clock.skew.seconds=30
        sasl.oauthbearer.expected.audience=kafka
        sasl.oauthbearer.scope.claim.name=scope
        sasl.oauthbearer.sub.claim.name=sub
    """
    with token_endpoint(600) as endpoint:
        text = settings + "".join(f"{name}={value}\n" for name, value in oauth(endpoint).items())
        config = write_config(secured, tmp_path / "client.properties", "SASL_PLAINTEXT", text)
        flags = ("--client", client_name, "--client-config", config, "--topic", topic)
        assert "delivered 1 " in run_cli("replay", "-", *flags, input="a b\n").stderr


def test_a_token_that_the_broker_refuses(secured):
    with (
        token_endpoint(600, broker_seconds=-600) as endpoint,
        pytest.raises(RefusedError, match="authentication failed"),
        with_token(secured, "confluent-kafka", endpoint),
    ):
        pass
