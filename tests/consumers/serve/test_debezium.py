"""From a table in PostgreSQL, through Debezium and the stage, to a replica's answers."""

import itertools
import json
import random
import signal

import pytest

from motifstream import Graph
from tests.consumers.serve.debezium import debezium, postgres
from tests.consumers.serve.rig import Client, library_scores
from tests.consumers.serve.test_following import spawn
from tests.consumers.stage.conftest import one_rig  # noqa: F401
from tests.consumers.stage.plain_kafka import until

USERS = range(1, 31)
TABLE = """
CREATE TABLE follows (
    follower_id bigint, followee_id bigint, id serial PRIMARY KEY, muted boolean DEFAULT false,
    UNIQUE (follower_id, followee_id));
ALTER TABLE follows REPLICA IDENTITY FULL;
"""


def insert(u, v):
    return f"INSERT INTO follows VALUES ({u}, {v}) ON CONFLICT DO NOTHING;"


def changes(draw, count):
    for _ in range(count):
        u, v = draw.sample(USERS, 2)
        one = f"id = (SELECT max(id) FROM follows WHERE follower_id = {u})"
        is_free = f"NOT EXISTS (SELECT FROM follows WHERE (follower_id, followee_id) = ({u}, {v}))"
        yield draw.choice(
            [
                insert(u, v),
                insert(u, v) + insert(v, u),
                f"DELETE FROM follows WHERE {one};",
                f"UPDATE follows SET followee_id = {v} WHERE {one} AND {is_free};",
                f"UPDATE follows SET followee_id = NULL WHERE {one};",
                f"UPDATE follows SET muted = NOT muted WHERE follower_id = {u};",
                f"UPDATE follows SET id = nextval('follows_id_seq') WHERE {one};",
                f"BEGIN; DELETE FROM follows WHERE follower_id = {u}; ROLLBACK;",
            ]
        )


@pytest.mark.long
def test_serve_ends_with_the_scores_of_the_tables_final_rows(one_rig, tmp_path):  # noqa: F811
    rig, draw = one_rig, random.Random(0)
    rig.input = f"{rig.name}.public.follows"
    flags = ("--directed", "--src", "follower_id", "--dst", "followee_id")
    with postgres() as database:
        database.run(TABLE + "".join(insert(*draw.sample(USERS, 2)) for _ in range(150)))
        stage, client = rig.spawn("score", *flags), Client.of(spawn(rig))

        def assert_equals_table(marker):
            database.run(insert(marker, 1))
            until(lambda: has(marker) or connect.poll() is not None or stage.has_ended(), 300, 0.2)
            rows = database.run("SELECT follower_id, followee_id FROM follows;")
            table = Graph(directed=True)
            table.add_pairs([(u, v) for u, v in rows if v])
            pairs = list(itertools.product(USERS, repeat=2))
            found = client.score(pairs)["scores"]
            assert all(each.pop("p") is not None for each in found)  # it depends on the history
            assert found == library_scores(table, pairs)
            assert client.get("/info")["edges"] == table.edge_count > 100

        def has(node):
            return client.send(f"/recommend?src={node}&k=0").body.get("known")

        with debezium(database, rig.servers, rig.name, tmp_path) as connect:
            until(lambda: has(1) or connect.poll() is not None, 300, 0.2)  # from its snapshot
            database.run("".join(changes(draw, 500)))
            assert_equals_table(1001)
            stage.signal(signal.SIGKILL)
            database.run("".join(changes(draw, 500)) + "DELETE FROM follows WHERE followee_id = 2;")
            stage = rig.spawn("score", *flags)
            assert_equals_table(1002)
    statuses = [event["status"] for event in rig.published()]
    assert (set(statuses), statuses.count("removed") > 100) == ({"new", "removed"}, True)
    for letter in rig.dead_letters():  # only a row that is no edge may be refused
        change = json.loads(letter.value)["payload"]
        assert (change["after"] or change["before"])["followee_id"] is None
