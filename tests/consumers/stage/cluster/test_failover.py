"""One broker of three dies. The output must be that of an undisturbed run."""

import time
from contextlib import ExitStack, closing
from itertools import product

import pytest

from motifstream.demo.jars import KAFKA_VERSION
from motifstream.kafka.config import CLIENTS
from tests.consumers.stage.cluster.failover import LEADERS, MOMENTS, Stage, break_cluster, feeding
from tests.releases import release_environment

pytestmark = pytest.mark.timeout(1200)
# Not the oldest: under these faults, the transaction coordinator of 3.6.2 can hang by itself.
LAST_KAFKA_3 = "3.9.1"


@pytest.fixture
def start(cluster, tmp_path):
    with ExitStack() as stack:

        def start(client, has_workers, **options):
            folder = tmp_path / f"{client}-{has_workers}"
            stage = Stage(cluster, client, has_workers, folder, **options)
            return stack.enter_context(closing(stage))

        yield start


def test_each_leader_dies_at_one_moment(cluster, start):
    stages = [start(*kind) for kind in product(CLIENTS, (False, True))]
    break_cluster(cluster, stages, zip(LEADERS, MOMENTS, strict=True))


@pytest.mark.long
@pytest.mark.parametrize("cluster", [KAFKA_VERSION, LAST_KAFKA_3], indirect=True)
def test_each_leader_dies_at_each_moment(cluster, start):
    """Four pipelines go through the nine faults together: each client, with and without workers."""
    stages = [start(*kind) for kind in product(CLIENTS, (False, True))]
    break_cluster(cluster, stages, product(LEADERS, MOMENTS))


@pytest.mark.long
def test_workers_wait_for_a_slow_restore_but_not_for_a_frozen_coordinator(cluster, start):
    stages = [start(client, True) for client in CLIENTS]
    with feeding(cluster.servers, [stage.rig for stage in stages]):
        for stage in stages:
            stage.wait_for_output()
            stage.approach("restore")
            stage.replace_worker()  # the new one cannot join until the held one polls again
        time.sleep(40)  # well past the limit on a join
        for stage in stages:
            assert "assigned" not in stage.workers[-1].log
            assert "did not end" not in stage.workers[-1].log
        (groups,) = cluster.partitions("__consumer_offsets")
        with cluster.without(groups.leader, "frozen"):
            for stage in stages:
                stage.go_on("restore")
            for stage in stages:  # in less than the five minutes that a client waits for a join
                stage.wait_for_output()
    for stage in stages:
        stage.wait_for_output()
        stage.rig.assert_exact(in_order=False)


@pytest.mark.long
def test_release_1_doubles_events_in_the_first_of_these_faults(cluster, start):
    stage = start("confluent-kafka", False, environment=release_environment())
    with pytest.raises(AssertionError):
        break_cluster(cluster, [stage], [("journal", "restore")] * 2)
    assert max(stage.seen.values()) > 1
