"""The half words of the simulations: even, and independent across vehicles, parts, turns and paths."""

import itertools

import numba
import numpy as np
import pytest
from scipy import stats

from spareflow.fleet import vehicles
from spareflow_kernels import streams
from spareflow_kernels.vectors.intrinsics import consecutive, store, to_float
from spareflow_kernels.vectors.tracing import WIDTH

AXES = {"vehicles": 16, "parts": 8, "slots": 2, "turns": 4, "salts": 2, "paths": 512}


@numba.njit
def _draw(keyed, salts, paths, keys, out, usage):
    row = 0
    for stream in keyed:
        for half in range(2):
            for first in range(0, paths, WIDTH):
                path = streams.path_word(streams.counter(consecutive(first)))
                streams.store_key(keys, 0, stream, path)
                if usage:
                    store(out, row, to_float(streams.half_word(stream, half, path)) * 2.0**-32)
                else:
                    store(out, row, streams.chance(keys, 0, salts[half], out))
                row += 1


@pytest.fixture(scope="module", params=["lives", "usage"])
def uniforms(request):
    """By AXES, keyed as the fleet kernel keys its lives. For usage, a word's halves take the salts' place."""
    parts = np.array([streams.named_stream(0, "part", f"part {n}") for n in range(AXES["parts"])])
    keyed = vehicles.delivered([AXES["vehicles"]], 0).streams[:, np.newaxis] ^ parts
    for axis in ("slots", "turns"):
        keyed = streams.substream(keyed[..., np.newaxis], np.arange(AXES[axis], dtype=np.uint64))
    salts, out = streams.substream(np.uint64(0), np.arange(2, dtype=np.uint64)), np.empty([*AXES.values()])
    _draw(keyed.ravel(), salts, AXES["paths"], np.empty(2 * WIDTH, np.uint32), out, request.param == "usage")
    return out


def assert_even(values, cells):
    """Each of `values` is cut into that many cells, and all their combinations must be equally common."""
    numbers = np.ravel_multi_index(
        [(each.ravel() * cells).astype(int) for each in values], [cells] * len(values)
    )
    assert 1e-5 < stats.chisquare(np.bincount(numbers, minlength=cells ** len(values))).pvalue < 1 - 1e-5


@pytest.mark.parametrize("digit", [0, 8, 16])
@pytest.mark.parametrize("axis", AXES)
def test_neighbours_are_independent(uniforms, axis, digit):
    along = np.moveaxis(uniforms * 2**digit % 1, list(AXES).index(axis), 0)
    assert_even([along[::2], along[1::2]], 128)


@pytest.mark.parametrize("axes", list(itertools.combinations(range(len(AXES)), 2)), ids=str)
def test_the_corners_of_rectangles_are_independent(uniforms, axes):
    """A sum or an exclusive or of two keys would tie the fourth corner to the other three."""
    grid = np.moveaxis(uniforms, axes, (0, 1))
    assert_even([grid[i::2, j::2] for i in (0, 1) for j in (0, 1)], 8)


def test_no_two_paths_and_no_two_streams_are_correlated(uniforms):
    table = (uniforms.reshape(-1, AXES["paths"]) - 0.5) * 12**0.5
    for rows in (table[:512], table.T):
        scores = (rows @ rows.T)[np.triu_indices(len(rows), 1)] / np.sqrt(rows.shape[1])
        assert abs(scores).max() < stats.norm.isf(1e-5 / len(scores))
        assert abs(scores.var() - 1) < 4.5 * np.sqrt(2 / len(scores))
