import math

import numpy as np
import pytest

from controller.embedding.solver import IntegerProgram


def knapsack():
    program = IntegerProgram()
    items = [(program.variable(gain), weight) for gain, weight in ((10, 5), (7, 3), (6, 3))]
    program.constrain(items, most=6)
    return program


def test_an_optimum_comes_with_its_proof():
    solution = knapsack().solve(600)
    assert (solution.values, solution.objective, solution.bound) == ((0, 1, 1), 13, 13)


def test_no_solution_is_told_apart_from_no_time():
    program = knapsack()
    assert (program.solve(0).values, program.solve(0).bound) == (None, math.inf)
    program.constrain([(0, 1), (1, 1)], least=2)
    assert (program.solve(600).values, program.solve(600).bound) == (None, -math.inf)


@pytest.mark.parametrize("time_limit_s", [1e-9, 0.3])
def test_a_time_out_is_not_called_optimal(time_limit_s):
    # Market split problems are small, and far beyond branch and bound.
    weights = np.random.default_rng(1).integers(100, size=(6, 50)).tolist()
    program = IntegerProgram()
    items = [program.variable(sum(column)) for column in zip(*weights, strict=True)]
    for row in weights:
        program.constrain(zip(items, row, strict=True), most=sum(row) // 2)
    solution = program.solve(time_limit_s, start={})
    assert solution.objective + 1e-6 < solution.bound
    assert all(np.dot(row, solution.values) <= sum(row) // 2 for row in weights)


@pytest.mark.parametrize(("start", "expected"), [({0: 1}, (1, 0, 0)), ({0: 1, 1: 1}, None), (None, None)])
def test_an_answer_that_breaks_a_constraint_is_dropped(monkeypatch, start, expected):
    monkeypatch.setattr(IntegerProgram, "_run", lambda *_: ((1, 1, 1), 23.0))
    solution = knapsack().solve(600, start)
    assert solution.values == expected
    assert expected is None or solution.objective + 1e-6 < solution.bound
