import pytest

from analysis.simulation.figures import _bar
from analysis.simulation.findings import leads
from analysis.simulation.paper import FACTORS, SAMPLERS, Evaluation
from analysis.simulation.rows import confidence_half_width


def test_the_online_grid_has_the_papers_2160_runs():
    runs = set(Evaluation(None, FACTORS, 10_000, 10, 3, 60).online())
    assert sum(method.algorithm in SAMPLERS for _, method in runs) == 2160


def test_error_bars_follow_students_t():
    assert confidence_half_width([{"x": value} for value in (1, 2, 3)], "x") == pytest.approx(4.3027 / 3**0.5, rel=1e-4)


def test_priced_is_compared_with_the_best_sampler_at_its_best_k():
    results = {(name, k): (0.5, 0.7) for name in SAMPLERS for k in (5, 20)}
    results |= {("gd", 5): (0.6, 0.9), ("priced", None): (0.62, 0.8), ("exact", None): (0.99, 0.1)}
    rows = [
        {
            "ixps": 7,
            "seed": 1,
            "latency_low_ms": 100,
            "algorithm": name,
            "paths": k,
            "acceptance_ratio": ratio,
            "utilization": used,
        }
        for (name, k), (ratio, used) in results.items()
    ]
    (lead,) = leads(rows)
    assert (lead.points, lead.utilization) == pytest.approx((2, 0.9))


def test_a_bar_of_times_stays_above_zero():
    rows = [{"seconds_per_request": value, "utilization": value} for value in (1, 2, 30)]
    assert _bar(rows, "seconds_per_request") == (10, 19)
    assert _bar(rows, "utilization") == (confidence_half_width(rows, "utilization"),) * 2
