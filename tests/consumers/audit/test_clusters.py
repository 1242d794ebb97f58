"""Audits on clusters of their own: with a broker that dies, and with topics that are forbidden."""

from contextlib import closing
from dataclasses import replace
from threading import Event

import pytest
from confluent_kafka import admin

from motifstream.cli.audit_sources import audit_topic
from motifstream.consumers.audit.topic_run import Target, TopicRun
from motifstream.kafka.config import CLIENTS, Connection
from motifstream.stream.settings import Settings
from tests.consumers.audit.streams import DEFAULTS, SMALL
from tests.consumers.stage.cluster.conftest import cluster  # noqa: F401
from tests.consumers.stage.plain_kafka import until
from tests.consumers.stage.rig import Rig, stream

pytestmark = pytest.mark.long


def test_the_journals_leader_is_killed_during_an_audit(cluster, tmp_path):  # noqa: F811
    maps = stream(600)
    with closing(Rig(Connection(cluster.servers, CLIENTS[0]), tmp_path)) as rig:
        rig.settings = Settings(window=120)
        for topic in rig.input, rig.output:
            cluster.create(topic, leader=1)
        rig.feed(maps[:200])
        rig.score(checkpoint_every=1)
        rig.feed(maps[200:])
        rig.score()
        with rig.admin() as own:
            own.trim(rig.output, {0: 50})
        targets = [Target(replace(rig.connection, client=name), rig.output) for name in CLIENTS]
        for target in targets:
            cluster.heal()
            with closing(TopicRun(target, DEFAULTS, SMALL, Event())) as run:
                # The state has been restored, and the journal's events are yet to be compared.
                cluster.brokers[cluster.partitions(rig.journal)[0].leader].kill()
                result = run.run(lambda auditor, count: None)
            assert result["check"]["verified"] == {"first_seq": 200, "last_seq": 599, "events": 400}
            assert (result["passed"], result["check"]["pipeline"]) == (True, rig.name)


def test_forbidden_topics_leave_the_check_of_the_topic_itself(start_broker, tmp_path):
    properties = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "allow.everyone.if.no.acl.found": "true",
    }
    servers = start_broker(properties=properties).bootstrap_servers
    owner = admin.AdminClient({"bootstrap.servers": servers})
    with closing(Rig(Connection(servers, CLIENTS[0]), tmp_path)) as rig:
        rig.settings = Settings(window=50)
        rig.feed(stream(100))
        rig.score()
        # Each adds to those before it. Describe is kept, except where another user has the topic.
        for suffix, user, words in [
            ("in", "ANONYMOUS", "were not checked"),
            ("journal", "ANONYMOUS", "journal c"),
            ("control", "ANONYMOUS", "would not be found"),
            ("checkpoints", "other", "would not be found"),
        ]:
            topic = f"{rig.name}-{suffix}"
            acl = admin.AclBinding(
                "topic", topic, "literal", f"User:{user}", "*", "describe", "allow"
            )
            owner.create_acls([acl])[acl].result()
            for client, name in zip(CLIENTS * 2, [None, None, rig.name, rig.name], strict=True):
                arguments = Connection(servers, client), rig.output, DEFAULTS, SMALL, None, name

                def has_degraded(arguments=arguments, words=words):
                    result = audit_topic(*arguments)
                    assert (result["passed"], result["check"]["matching"]) == (True, 100)
                    return words in " ".join(result["hints"])

                until(has_degraded)  # a new ACL takes a moment
