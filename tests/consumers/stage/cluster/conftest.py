import pytest

from motifstream.demo.jars import KAFKA_VERSION
from tests.consumers.stage.cluster.brokers import Cluster
from tests.kafka_fixtures import require_local_kafka


@pytest.fixture
def cluster(request, tmp_path):
    """Parametrize it indirectly for another version of Kafka."""
    require_local_kafka(version := getattr(request, "param", KAFKA_VERSION))
    with Cluster(tmp_path / "cluster", version=version) as running:
        yield running
