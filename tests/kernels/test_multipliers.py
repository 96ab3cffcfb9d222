"""The ascent on the moment bound's multipliers: its function against LAPACK, and equal bits."""

import numpy as np
import pytest

from gpu_msr._backends import open_backend
from gpu_msr._device.multipliers import MultiplierAscent
from gpu_msr.kernels.constants import K

LOW, HIGH, SOFTNESS = -0.5, 0.25, 0.05
SHAPES = [(45, 7), (31, 33), (62, 3)]  # the tiles are partly filled, or just full


def lifted_rows(m, d):
    points = np.random.RandomState(m).randn(m, d) / np.sqrt(d)
    return np.column_stack([2 * points, np.ones(m), -np.square(points).sum(1)])


def barrier(lifted, count, multipliers):
    """From its definition."""
    *slopes, per_point, for_slab = multipliers
    terms, form = lifted * np.array(slopes)[:, None], np.eye(lifted.shape[1])
    terms[:, -1] += 1
    cross = (1 - for_slab * (LOW + HIGH)) / 2
    form[-2:, -2:] = (for_slab, cross), (cross, for_slab * LOW * HIGH + per_point * count)
    form -= per_point * terms.T @ terms
    block, side = form[:-1, :-1], form[:-1, -1]
    logs = np.log(np.linalg.eigvalsh(block)).sum()
    return form[-1, -1] - side @ np.linalg.solve(block, side) + SOFTNESS / len(block) * logs


def ascended(backend, m, d, per_point=5.0):
    """The best multipliers, their gradient, and the value of each point on the way."""
    with open_backend(backend) as opened:
        ascent = MultiplierAscent(opened, lifted_rows(m, d))
        start = np.append(np.full(m, 0.5), [per_point, 0.0])  # its form is not definite
        assert sum(ascent.trials(start, m - 6, LOW, HIGH, SOFTNESS)) > 1
        vectors, values, tallies = (
            opened.download(ascent._args[name]) for name in ("vectors", "values", "tallies")
        )
        return ascent.best(), vectors[K.GRADIENT], values[: tallies[K.ACCEPTED]]


@pytest.mark.parametrize("shape", SHAPES)
def test_it_climbs_the_barrier_function_by_its_gradient(shape, cpu):
    (best, gradient, values), lifted = ascended(cpu, *shape), lifted_rows(*shape)
    assert (best >= 0).all() and len(values) > 8 and (np.diff(values) > 0).all()
    assert values[-1] == pytest.approx(barrier(lifted, shape[0] - 6, best), abs=1e-9)
    ahead, behind = (
        np.array([barrier(lifted, shape[0] - 6, best + step) for step in size * np.eye(len(best))])
        for size in (1e-7, -1e-7)
    )
    np.testing.assert_allclose(gradient, (ahead - behind) / 2e-7, rtol=1e-3, atol=1e-6)


def test_a_start_that_no_retreat_mends_is_returned(cpu):
    best, _, values = ascended(cpu, 45, 7, per_point=0.0)
    assert best.tolist() == [0.5] * 45 + [0.0, 0.0] and not len(values)


def bits(backend, shape):
    return [array.tobytes() for array in ascended(backend, *shape)]


@pytest.mark.parametrize("shape", SHAPES)
def test_cpu_equals_numpy(shape, cpu):
    assert bits(cpu, shape) == bits("numpy", shape)


@pytest.mark.parametrize("shape", SHAPES)
def test_cuda_equals_numpy(shape, cupy):
    assert bits("cuda", shape) == bits("numpy", shape)
