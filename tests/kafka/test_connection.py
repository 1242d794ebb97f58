import pytest

from motifstream.cli.kafka_options import KafkaOptions
from motifstream.kafka.config import Connection
from motifstream.stream.errors import InputError

SECRET = "hunter2-s3cret"
LOGIN = {
    "security.protocol": "sasl_plaintext",
    "sasl.mechanisms": "plain",
    "sasl.username": "app",
    "sasl.password": SECRET,
}


def from_file(tmp_path, text, *assignments):
    path = tmp_path / "client.properties"
    path.write_text(text, encoding="utf-8-sig", newline="\r\n")
    return KafkaOptions(client_config=path, client_properties=list(assignments)).connection()


def test_a_vendors_java_file_as_downloaded(tmp_path):
    connection = from_file(
        tmp_path,
        r"""
        # Required connection configs
        bootstrap.servers = SASL_SSL://one:9093, two:9093
        security.protocol: SASL_SSL
        sasl.mechanism=SCRAM-SHA-512
        sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required \
            username='app' \
            password="a=b; \\"c\\" \u00e9";
        ssl.endpoint.identification.algorithm=
        acks=all
        key.serializer=org.apache.kafka.common.serialization.StringSerializer
        basic.auth.user.info=a:b
        """,
    )
    assert connection.bootstrap_servers == "one:9093,two:9093"
    assert connection.properties == {
        "security.protocol": "SASL_SSL",
        "sasl.mechanism": "SCRAM-SHA-512",
        "sasl.username": "app",
        "sasl.password": 'a=b; "c" é',
        "ssl.endpoint.identification.algorithm": "none",
    }


def test_a_librdkafka_file_keeps_its_backslashes_and_flags_override_it(tmp_path):
    text = "bootstrap.servers=one\nclient.id=a\\nb#c\nlinger.ms=1\nqueue.buffering.max.ms=2\n"
    connection = from_file(tmp_path, text, "linger.ms=3")
    assert connection.properties == {"client.id": "a\\nb#c", "linger.ms": "3"}


def test_each_role_gets_what_concerns_it():
    properties = {"linger.ms": "7", "fetch.max.wait.ms": "9", "client.id": "x"}
    connection = Connection("one:1", properties=properties | {"consumer.client.id": "y"})
    assert connection.kafka_python_options("producer") == {
        "bootstrap_servers": ["one:1"],
        "linger_ms": 7,
        "client_id": "x",
    }
    assert connection.kafka_python_options("consumer")["fetch_max_wait_ms"] == 9
    assert connection.confluent_options("consumer") == {
        "bootstrap.servers": "one:1",
        "fetch.wait.max.ms": "9",
        "client.id": "y",
    }


@pytest.mark.parametrize(
    "assignment",
    [
        "acks=1",
        "request.required.acks=0",
        "topic.acks=1",
        "producer.enable.idempotence=false",
        "isolation.level=read_uncommitted",
        "enable.auto.commit=true",
        "auto.offset.reset=latest",
        "consumer.topic.auto.offset.reset=earliest",
        "transactional.id=mine",
        "group.id=mine",
        "max.in.flight=6",
        "retries=0",
    ],
)
def test_what_would_break_exactly_once_is_refused(assignment):
    with pytest.raises(InputError, match=f"{assignment} is refused"):
        KafkaOptions("one", client_properties=[assignment]).connection()


@pytest.mark.parametrize(
    ("properties", "message"),
    [
        ({"sasl.password": SECRET}, "needs security.protocol"),
        ({"security.protocol": "TLS"}, "must be one of"),
        ({"security.protocol": "SASL_SSL"}, "needs sasl.mechanism"),
        (LOGIN | {"sasl.username": ""}, "needs sasl.username"),
        ({"sasl.jaas.config": f"password={SECRET}"}, "must name PlainLoginModule"),
        ({"ssl.keystore.key": SECRET}, "holds no PEM"),
        ({"ssl.truststore.location": __file__}, "keytool -list -rfc"),
        (LOGIN | {"sasl.passwrod": SECRET}, "sasl.passwrod"),
        (LOGIN | {"batch.size": SECRET}, "batch.size"),
        (LOGIN | {"enable_idempotence": "false"}, "enable_idempotence"),
        ({"security.protocol": "SSL", "ssl.ca.location": "absent.pem"}, "ssl.ca.location"),
    ],
)
@pytest.mark.parametrize("options", [Connection.kafka_python_options, Connection.confluent_options])
def test_a_wrong_property_is_named_and_no_secret_is(properties, message, options):
    with pytest.raises(InputError, match=message) as raised:
        options(Connection("one", properties=properties), "producer")
    assert SECRET not in str(raised.value)


def test_secrets_stay_out_of_reprs_and_syntax_errors(tmp_path):
    options = KafkaOptions("one", client_properties=[f"{k}={v}" for k, v in LOGIN.items()])
    assert SECRET not in repr((options, options.connection()))
    assert options.connection().redact(f"app, {SECRET}") == "app, [hidden]"
    mistakes = {
        "line 2": lambda: from_file(tmp_path, f"\n{SECRET}\n"),
        "key=value": KafkaOptions("one", client_properties=[SECRET]).connection,
        "--client-config or -X": KafkaOptions(f"app:{SECRET}@one:1").connection,
    }
    for message, mistake in mistakes.items():
        with pytest.raises(InputError, match=message) as raised:
            mistake()
        assert SECRET not in str(raised.value)


@pytest.mark.parametrize("servers", ["", " , ", "one:", "one:99999", "one:http"])
def test_a_wrong_address(servers):
    with pytest.raises(InputError, match="HOST:PORT"):
        Connection(servers)
