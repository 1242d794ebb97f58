"""What each answer of a schema registry leads to, seen through `tail`'s lines."""

import json
import ssl
import sys
import time
from base64 import b64encode
from uuid import UUID

import pytest

from motifstream.consumers import schemas as schemas_module
from motifstream.consumers.schemas import Schemas
from motifstream.consumers.tail import record_lines
from motifstream.demo.local_broker import free_port
from motifstream.kafka.config import Connection
from motifstream.kafka.errors import RefusedError
from motifstream.kafka.interface import Records
from motifstream.stream.errors import InputError, MotifstreamError
from tests.kafka.services import avro, framed, http_service, record, running_registry
from tests.kafka.test_security import make_certificates

EDGE = record("Edge", src="long", dst="long")
VALUE = framed(1, avro(EDGE, {"src": 1, "dst": 2}))
SHOWN = [{"src": 1, "dst": 2}]
SECRET = "p@ss/4711"
BASIC = "Basic " + b64encode(f"app:{SECRET}".encode()).decode()


@pytest.fixture
def registry(monkeypatch):
    monkeypatch.setattr(schemas_module, "_FIRST_DELAY", 0.001)
    monkeypatch.setattr(schemas_module, "_WAIT_SECONDS", 0.01)
    with running_registry() as running:
        running.register(EDGE)
        yield running


def schemas(url, accept_loss=False, **properties):
    properties = {name.replace("_", "."): value for name, value in properties.items()}
    connection = Connection("127.0.0.1", properties={"schema.registry.url": url, **properties})
    return Schemas.of(connection, None, accept_loss=accept_loss)


def shown(reader, *values, headers=None, age=60):
    count, timestamp = len(values), int((time.time() - age) * 1000)
    records = Records(
        0, range(count), [timestamp] * count, [None] * count, values, [headers] * count
    )
    return list(map(json.loads, record_lines("edges", records, reader)))


def test_each_schema_is_fetched_once_and_json_needs_none(registry):
    like_json = framed(1, avro(EDGE, {"src": -62, "dst": -63}))
    assert like_json.endswith(b"{}")
    values = [VALUE, like_json, framed(9, b'{"src":3}'), b'{"src":4}', VALUE]
    assert [each["src"] for each in shown(schemas(registry.url), *values)] == [1, -62, 3, 4, 1]
    assert len(registry.requests) == 1


def test_references_are_followed_through_a_diamond(registry):
    def naming(*subjects):
        return {"references": [{"name": s, "subject": s, "version": 1} for s in subjects]}

    registry.register(record("User", id="long"), "user")
    registry.register(record("Post", by="User"), "post", **naming("user"))
    like = registry.register(record("Like", post="Post", fan="User"), **naming("post", "user"))
    expected = {"post": {"by": {"id": 1}}, "fan": {"id": 2}}
    assert shown(schemas(registry.url), framed(like, b"\2\4")) == [expected]


def test_an_id_and_its_references_are_looked_up_in_the_context_of_the_topic(registry):
    """The default context has other schemas of the same shape, which would read without error."""
    registry.register(record("User", other="long"), "user")
    registry.routes |= {
        "/schemas/ids/1?subject=edges-value": {
            "subject": ":.linked:edges-value",
            "schema": json.dumps(record("Edge", dst="long", src="User")),
            "references": [{"name": "User", "subject": "user", "version": 1}],
        },
        "/subjects/%3A.linked%3Auser/versions/1": {"schema": json.dumps(record("User", id="long"))},
    }
    assert shown(schemas(registry.url), VALUE) == [{"dst": 1, "src": {"id": 2}}]


@pytest.mark.parametrize("refusal", [(404, {"error_code": 40403}), (403, {})])
def test_a_schema_that_is_not_under_the_subject_of_the_topic(registry, refusal):
    found = 200, {"schema": json.dumps(EDGE)}
    registry.fault = lambda request: refusal if "subject=" in request.path else found
    assert shown(schemas(registry.url), VALUE) == SHOWN


def test_an_id_in_a_header(registry):
    guid = UUID(int=7)
    registry.routes[f"/schemas/guids/{guid}"] = {"schema": json.dumps(EDGE)}
    values = [avro(EDGE, {"src": src, "dst": 2**40}) for src in (1, 0, 64)]
    assert [value[0] for value in values] == [2, 0, 0x80]  # like a prefix, and like MessagePack
    for header in (b"\1" + guid.bytes, framed(1, b"")):
        headers = [("trace", None), ("__value_schema_id", header)]
        lines = shown(schemas(registry.url), *values, b'{"src":3}', headers=headers)
        assert [line["src"] for line in lines] == [1, 0, 64, 3]


def test_without_a_registry_broken_json_with_an_id_in_a_header_is_only_refused():
    headers = [("__value_schema_id", framed(1, b""))]
    (line,) = shown(Schemas({}), b'{"src":', headers=headers)
    assert "not valid JSON" in line["reason"]


def test_a_record_is_refused_where_that_is_certain(registry):
    protobuf = registry.register('syntax = "proto3";', schemaType="PROTOBUF")
    unlabelled, as_json = (
        registry.register("message A {}"),
        registry.register("{}", schemaType="JSON"),
    )
    reasons = {
        framed(protobuf, b"\0\x08\1"): "Protobuf is not read",
        framed(unlabelled, b"\0\x08\1"): "Protobuf is not read",
        framed(as_json, b'{"src":'): "not valid JSON",
        VALUE[:-1]: "with Avro schema 1, the record does not fit",
        (7).to_bytes(8): "no four-byte schema id",
    }
    for line, reason in zip(shown(schemas(registry.url), *reasons), reasons.values(), strict=True):
        assert reason in line["reason"]


@pytest.mark.parametrize(
    "fault",
    [(500, {}), (503, {}), (429, {}), (200, "<html>"), (404, {}), (404, {"error_code": 40403})],
)
def test_a_passing_fault_is_waited_out(registry, caplog, fault):
    found = 200, {"schema": json.dumps(EDGE)}
    registry.fault = lambda _: fault if caplog.text.count("waits") < 2 else found
    assert shown(schemas(registry.url), VALUE) == SHOWN
    assert caplog.text.count("the record at offset 0 of edges, partition 0 waits") == 2


def test_a_replica_that_is_down_is_passed_over(registry):
    assert shown(schemas(f"http://127.0.0.1:{free_port()}, {registry.url}/"), VALUE) == SHOWN


def test_a_lasting_404_stops_unless_the_registry_itself_says_so_and_loss_is_accepted(
    registry, monkeypatch
):
    monkeypatch.setattr(schemas_module, "_NOT_FOUND_SECONDS", 0.2)
    later = framed(2, VALUE[5:])
    with pytest.raises(MotifstreamError, match=r"offset 1 .* not have schema 2.*--accept-loss"):
        shown(schemas(registry.url), VALUE, later)
    with pytest.raises(MotifstreamError, match=r"not as a registry does\. Check the path"):
        shown(schemas(f"{registry.url}/wrong", accept_loss=True), VALUE)
    accepting = schemas(registry.url, accept_loss=True)
    assert "does not have schema 2" in shown(accepting, later)[0]["reason"]
    registry.register(EDGE)
    assert shown(accepting, later) == SHOWN


def test_accepting_loss_does_not_cost_a_new_record_whose_schema_is_on_its_way(
    registry, caplog, monkeypatch
):
    found, unknown = (200, {"schema": json.dumps(EDGE)}), (404, {"error_code": 40403})
    accepting = schemas(registry.url, accept_loss=True)
    registry.fault = lambda _: found if "waits" in caplog.text else unknown
    assert shown(accepting, VALUE, age=-60) == SHOWN
    monkeypatch.setattr(schemas_module, "_NOT_FOUND_SECONDS", 0.2)
    registry.fault = unknown  # and a wrong date does not make it wait for ever
    assert "not have schema 2" in shown(accepting, framed(2, b""), age=-60)[0]["reason"]


def test_a_schema_that_cannot_be_used_stops(registry):
    broken = registry.register(record("R", x="Undefined"))
    with pytest.raises(MotifstreamError, match=r"schema 2 .* cannot be used.*Undefined"):
        shown(schemas(registry.url), framed(broken, b"\0"))


def test_every_form_of_credentials(registry):
    inherited = {"sasl_username": "app", "sasl_password": SECRET, "security_protocol": "SSL"}
    for reader in (
        schemas(registry.url, basic_auth_user_info=f"app:{SECRET}"),
        schemas(registry.url, schema_registry_basic_auth_user_info=f"app:{SECRET}"),
        schemas(registry.url, basic_auth_credentials_source="SASL_INHERIT", **inherited),
        schemas(registry.url.replace("//", "//app:p%40ss%2F4711@")),
        schemas(registry.url, consumer_basic_auth_user_info=f"app:{SECRET}"),
        schemas(registry.url, bearer_auth_token="abc", bearer_auth_logical_cluster="lsrc-1"),
    ):
        assert shown(reader, VALUE) == SHOWN
    assert [request.login for request in registry.requests] == [*[BASIC] * 5, "Bearer abc"]
    assert registry.requests[-1].headers["target-sr-cluster"] == "lsrc-1"


@pytest.mark.parametrize("source", ["OAUTHBEARER", "SASL_OAUTHBEARER_INHERIT"])
def test_oauth_waits_for_its_token_endpoint(registry, source):
    answers = [(200, {"access_token": "abc", "expires_in": 600}), (503, {})]
    with http_service(lambda _: answers.pop()) as endpoint:
        own = {
            "bearer_auth_issuer_endpoint_url": endpoint.url,
            "bearer_auth_client_id": "app",
            "bearer_auth_client_secret": SECRET,
            "bearer_auth_identity_pool_id": "pool-1",
        }
        of_brokers = {
            "security_protocol": "SASL_SSL",
            "sasl_mechanism": "OAUTHBEARER",
            "sasl_oauthbearer_token_endpoint_url": endpoint.url,
            "sasl_oauthbearer_client_id": "app",
            "sasl_oauthbearer_client_secret": SECRET,
            "sasl_oauthbearer_extensions": "logicalCluster=lkc-1,identityPoolId=pool-1",
        }
        given = {"bearer_auth_credentials_source": source, "bearer_auth_logical_cluster": "lsrc-1"}
        reader = schemas(registry.url, **given, **own if source == "OAUTHBEARER" else of_brokers)
        assert shown(reader, VALUE, framed(registry.register(EDGE), VALUE[5:])) == SHOWN * 2
    assert [request.login for request in endpoint.requests] == [BASIC] * 2
    names = "Authorization", "target-sr-cluster", "Confluent-Identity-Pool-Id"
    sent = [[request.headers[name] for name in names] for request in registry.requests]
    assert sent == [["Bearer abc", "lsrc-1", "pool-1"]] * 2
    with pytest.raises(InputError, match=r"needs bearer\.auth\.issuer\.endpoint\.url"):
        shown(schemas(registry.url, **given), VALUE)


def test_credentials_reach_no_message_and_no_other_host(registry, caplog):
    with running_registry() as other:
        for fault, message in [
            ((401, {"message": SECRET}), r"HTTP 401\); check basic.auth.user.info"),
            ((307, {}, ("Location", f"{other.url}/schemas/ids/1?4711")), "redirects"),
        ]:
            registry.fault = fault
            with pytest.raises(RefusedError, match=message) as refusal:
                shown(schemas(registry.url.replace("//", "//app:p%40ss%2F4711@")), VALUE)
            assert "4711" not in (str(refusal.value) + caplog.text).replace(registry.url, "")
        assert other.requests == []
    for url in (f"http://app:{SECRET}@127.0.0.1", "app:4711@127.0.0.1", "http://app:4711x"):
        with pytest.raises(InputError, match="takes an http or https URL") as refusal:
            Schemas.of(Connection("127.0.0.1"), url)
        assert "4711" not in str(refusal.value)


def test_a_registry_with_its_own_authority(tmp_path):
    make_certificates(tmp_path)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "broker.pem")
    with running_registry(tls) as registry:
        registry.register(EDGE)
        trusting = schemas(registry.url, schema_registry_ssl_ca_location=str(tmp_path / "ca.crt"))
        assert shown(trusting, VALUE) == SHOWN
        with pytest.raises(RefusedError, match="is not trusted"):
            shown(schemas(registry.url), VALUE)


def test_a_placeholder_for_the_address_matters_only_to_avro_and_is_not_waited_for():
    reader = schemas("https://{{ SR_ENDPOINT }}")
    assert shown(reader, framed(1, b'{"src":1,"dst":2}')) == SHOWN
    with pytest.raises(InputError, match="takes an http or https URL"):
        shown(reader, VALUE)


def test_without_the_extra_the_flag_is_refused_and_a_client_file_matters_only_to_avro(
    registry, monkeypatch
):
    monkeypatch.setitem(sys.modules, "fastavro", None)
    assert shown(schemas(registry.url), framed(1, b'{"src":1,"dst":2}')) == SHOWN
    (line,) = shown(schemas(registry.url, accept_loss=True), VALUE)
    assert "pip install 'motifstream[avro]'" in line["reason"]
    with pytest.raises(InputError, match=r"pip install 'motifstream\[avro\]'"):
        Schemas.of(Connection("127.0.0.1"), registry.url)
