"""The server keeps to its OpenAPI document, as schemathesis sees it."""

import subprocess
import sys

import pytest
import schemathesis

from tests.consumers.serve.rig import replica_of, served
from tests.consumers.stage.rig import stream

pytestmark = pytest.mark.slow

EVENTS = [each | {"amount": 2} for each in stream(200)]


@pytest.mark.parametrize(
    ("token", "examples"), [("s3cret", 10), pytest.param(None, 300, marks=pytest.mark.long)]
)
def test_generated_requests_get_the_documented_answers(token, examples, tmp_path):
    replica = replica_of(EVENTS, orbits=True, directed=True, weight="amount", window=100)
    with served(replica, token) as client:
        schema = schemathesis.openapi.from_dict(client.get("/openapi.json"))
        schema.validate()
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{client.url}openapi.json"]
        command += ["--checks=all", "--phases=coverage,fuzzing", "--seed=1"]
        command += [f"--max-examples={examples}", "--generation-database=none", "--no-color"]
        command += [f"--header={name}: {value}" for name, value in client.headers.items()]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        assert client.metric('requests_total{code="200",route="/recommend"}') > examples / 4
