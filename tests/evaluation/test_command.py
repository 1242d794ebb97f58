import json

import networkx as nx
import pytest

from motifstream.evaluation.experiment import SCORERS
from tests.support import data_file, run_cli


@pytest.fixture
def files(tmp_path):
    paths = [tmp_path / "<b>[red]one.txt", tmp_path / "two.txt"]
    for seed, path in enumerate(paths):
        nx.write_edgelist(nx.powerlaw_cluster_graph(150, 3, 0.6, seed=seed), path, data=False)
    return paths


@pytest.mark.slow
def test_json_of_one_file_and_of_several(files):
    options = ["--json", "--seeds", 2, "--seed", 4, "--holdout", 0.2, "--noise", 0.5]
    one = json.loads(run_cli("evaluate", files[0], *options).stdout)
    both = json.loads(run_cli("evaluate", *files, *options).stdout)
    assert one["protocol"] == {"holdout": 0.2, "noise": 0.5, "seeds": 2, "seed": 4}
    assert one["negatives"] == one["positives"] == round(one["edges"] / 5)
    assert tuple(one["scorers"]) == SCORERS
    for name, grades in one["scorers"].items():
        first, second = (graph["scorers"][name] for graph in both["graphs"])
        assert {**first, "ms_per_pair": 0} == {**grades, "ms_per_pair": 0}
        assert both["scorers"][name]["map"] == pytest.approx((first["map"] + second["map"]) / 2)
        assert len(grades["precision_at_k"]) == 40


def test_the_table_marks_the_best_and_the_page_has_its_plots(files, tmp_path):
    table = run_cli("evaluate", *files, "--seeds", 1, "--html", tmp_path / "out.html").stdout
    heading, _, best, *_ = table.splitlines()
    assert heading.startswith("<b>[red]one.txt: 150 nodes")
    assert best.split()[1].endswith("*")
    assert "seed 0" in table
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;[red]one.txt" in page
    assert "<b>[red]" not in page
    assert page.count("<figcaption>Precision at k") == 2
    assert "<figcaption>Time to score a pair" in page


def test_a_graph_that_is_too_small_is_named_and_leaves_no_report(files, tmp_path):
    (tmp_path / "tiny.txt").write_text("1 2\n2 1\n")
    out = tmp_path / "out.html"
    done = run_cli("evaluate", files[0], tmp_path / "tiny.txt", "--html", out, expect=2)
    assert "tiny.txt: a hold-out needs at least 2 edges" in done.stderr
    assert not out.exists()


def test_a_four_node_motif_finds_what_triangles_cannot_in_the_mouse_brain():
    file = data_file("paper/bn-mouse-kasthuri_graph_v4.edges")
    scorers = json.loads(run_cli("evaluate", file, "--json").stdout)["scorers"]
    assert scorers["triangle"]["map"] == pytest.approx(0.5, abs=0.01)
    assert scorers["blend"]["map"] > scorers["star4"]["map"] > 0.85
