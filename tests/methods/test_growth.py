import numpy as np
import pytest

import spheretrans as st
from spheretrans._util.types import silent
from spheretrans.methods._growth import grows_late, grows_soon
from spheretrans.model import FIELDS, FLOWS, Domain, Problem, Tracer
from spheretrans.nodes import fibonacci


@pytest.mark.parametrize(
    ("rate", "end", "expected"),
    [(0, 1e5, False), (1, 0.01, False), (1, 9, True), (1e-4, 1e5, True)],
)
def test_growth_counts_only_within_the_run(rate, end, expected):
    problem = Problem(FLOWS["solid-body"](), [Tracer(FIELDS["vortex"]())], [0, end])
    problem = problem.on(Domain(fibonacci(50)))
    velocity = problem.flow.velocity(problem.domain.nodes, 0.0)
    neutral = st.differentiation_matrix(problem.domain.nodes, velocity, "imq", 0.5)
    matrix = neutral - rate * np.eye(50)
    soon = grows_soon(problem, lambda time: matrix, silent)
    assert (soon or grows_late(problem, matrix, silent)) == expected
