"""An audit of a topic says how many input records were refused."""

import json
from contextlib import closing

import pytest

from motifstream.cli.audit_sources import audit_topic
from motifstream.consumers.audit.plan import Plan
from motifstream.consumers.audit.report import render_report
from motifstream.consumers.audit.summary import summary_text
from motifstream.consumers.redrive import Redrive
from motifstream.kafka.connect import open_client
from motifstream.stream.settings import Settings
from tests.consumers.stage.conftest import one_rig  # noqa: F401
from tests.consumers.stage.per_partition.conftest import two_graphs  # noqa: F401
from tests.consumers.stage.plain_kafka import delete_topic
from tests.consumers.stage.rig import stream
from tests.support import run_cli


def audit(rig, **plan):
    plan = Plan(sample=100, all_nodes_sample=0, **plan)
    return audit_topic(rig.connection, rig.output, Settings(), plan, None, rig.name)


def assert_says(result, words):
    assert words in summary_text(result)
    assert render_report(result).count(words) == 1


def test_the_count_follows_the_dead_letters(one_rig):  # noqa: F811
    rig, letters = one_rig, f"{one_rig.name}-dead-letters"
    rig.feed(stream(20))
    rig.score()
    assert_says(audit(rig), "No input record was refused.")

    rig.feed_raw([b"bad"] * 3)
    rig.score()
    flags = ["-b", rig.servers, "--topic", rig.output, "--name", rig.name]
    result = json.loads(run_cli("audit", *flags, "--json").stdout)
    assert (result["refused"], result["dead_letters"]["waiting"]) == (3, 3)
    assert_says(result, "3 input record(s) were refused, and are in no score")

    with closing(open_client(rig.connection)) as client:
        Redrive(client, rig.name).run()
        client.admin.trim(letters, {0: 1})
    result = audit(rig)
    assert (result["refused"], result["dead_letters"]["waiting"]) == (2, 0)
    assert_says(result, "so there may have been more")

    delete_topic(rig.servers, letters)
    result = audit(rig)
    assert (result["passed"], result["refused"]) == (True, None)
    assert_says(result, "It is not known whether input records were refused")


@pytest.mark.long
def test_only_the_chosen_graphs_count(two_graphs):  # noqa: F811
    two_graphs.advance(20)
    two_graphs.feed_raw([b"bad"], 0)
    two_graphs.feed_raw([b"bad"] * 2, 1)
    two_graphs.instance().run()
    assert_says(audit(two_graphs, partitions=frozenset([1])), "2 input record(s) were refused")
