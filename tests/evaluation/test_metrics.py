import math
from itertools import permutations

import numpy as np
import pytest
from sklearn.metrics import average_precision_score, roc_auc_score

from motifstream.evaluation import metrics


@pytest.mark.parametrize("distinct", [2, 5, 10**9])
def test_equal_to_scikit_learn(distinct):
    draw = np.random.default_rng(distinct)
    for _ in range(20):
        good = draw.integers(distinct, size=draw.integers(1, 60)) + draw.integers(2)
        bad = draw.integers(distinct, size=draw.integers(1, 60))
        truth, scores = [1] * len(good) + [0] * len(bad), [*good, *bad]
        expected = average_precision_score(truth, scores), roc_auc_score(truth, scores)
        found = metrics.average_precision(good, bad), metrics.auc(good, bad)
        assert found == pytest.approx(expected, abs=1e-12)


def test_a_constant_scorer_gets_a_half():
    same = np.zeros(50)
    assert metrics.average_precision(same, same) == 0.5
    assert metrics.auc(same, same) == 0.5
    assert metrics.coverage(same, same) == 0.5
    assert metrics.precision_at_k(same, same, 7) == 0.5


def test_coverage_looks_at_the_worst_positive():
    assert metrics.coverage([9, 2], [3, 2, 1, 0]) == 1.5 / 4


def test_precision_at_k_is_the_mean_over_all_orders_of_ties():
    items = [(2, 1), (2, 0), (1, 1), (1, 1), (1, 0), (0, 0)]
    orders = [sorted(order, key=lambda item: -item[0]) for order in permutations(items)]
    expected = [np.mean([[hit for _, hit in order[:k]] for order in orders]) for k in range(1, 7)]
    assert metrics.precision_at_k([2, 1, 1], [2, 1, 0], range(1, 7)) == pytest.approx(expected)


def test_reciprocal_rank_takes_the_middle_of_a_tie():
    assert metrics.mid_ranks([3, 0], [[1, 2], [0, 0]]).tolist() == [1, 2]


def test_nothing_to_grade_is_nan():
    for metric in metrics.average_precision, metrics.auc, metrics.coverage:
        assert math.isnan(metric([], [1]))
    assert math.isnan(metrics.precision_at_k([], [], 3))
