"""A restart of several graphs with other options."""

import pytest

from tests.consumers.stage.plain_kafka import until
from tests.consumers.stage.rig import NAMES, running

FLAGS = ["--per-partition", "--until-end"]


@pytest.mark.long
def test_wrong_field_names_lose_nothing_and_the_format_is_kept(two_graphs):
    graphs = two_graphs
    graphs.advance(10, [0])
    graphs.spawn("score", *FLAGS, "--format", "json").exits(0)
    graphs.advance(3)
    log = graphs.spawn("score", *FLAGS, *NAMES).exits(2)
    assert log.count("the input is now read in another way") == 1
    assert "--src was 'src', now 'follower'" in log.splitlines()[-1]
    graphs.spawn("score", *FLAGS).exits(0)
    graphs.assert_exact()
    assert (graphs.formats(), graphs.dead_letters()) == (["json"] * 16, [])


@pytest.mark.long
def test_an_instance_gives_the_graphs_that_it_takes_the_latest_format(two_graphs):
    graphs = two_graphs
    instance = graphs.instance(until_end=False)
    with running(instance):
        other = graphs.instance(until_end=False, leading={"record_format": "json"})
        with running(other):
            (moved,) = until(lambda: set(other.monitor.graphs))
        graphs.advance(5, [moved])
        until(lambda: len(graphs.published()) == 5)
    assert graphs.formats() == ["json"] * 5
