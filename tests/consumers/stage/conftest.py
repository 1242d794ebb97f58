from contextlib import closing

import pytest

from motifstream.kafka.config import Connection
from tests.consumers.stage.rig import Rig


@pytest.fixture
def rig(connection, tmp_path):
    """A pipeline, once with each client."""
    with closing(Rig(connection, tmp_path)) as made:
        yield made


@pytest.fixture
def one_rig(bootstrap_servers, tmp_path):
    """A pipeline, for what does not depend on the client."""
    with closing(Rig(Connection(bootstrap_servers, "confluent-kafka"), tmp_path)) as made:
        yield made
