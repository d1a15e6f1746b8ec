"""The tracing layer against NumPy. Compiling is the cost, so each compiled function tries many operators."""

import itertools
import operator as op

import numba
import numpy as np
import pytest
from llvmlite import ir

from spareflow_kernels.streams import below, counter, substream, uniform, word
from spareflow_kernels.vectors import intrinsics as vi
from spareflow_kernels.vectors.intrinsics import load, select, spread, store, to_signed, to_word
from spareflow_kernels.vectors.memory import vectors
from spareflow_kernels.vectors.tracing import WIDTH, traced
from spareflow_kernels.vectors.values import BIT, DOUBLE, HALF_WORD, WORD, Value

COMPARISONS = [op.lt, op.le, op.gt, op.ge, op.eq, op.ne]
WRAPPING = [op.add, op.sub, op.mul, op.and_, op.or_, op.xor]
SHIFTS = [op.lshift, op.rshift]
DIVISIONS = [op.floordiv, op.mod]


def first_only(*functions):
    return [lambda a, b, function=function: function(a) for function in functions]


def edges(dtype):
    if np.dtype(dtype).kind == "f":
        return np.array([0.0, -0.0, 1, -1, 0.1, -2.5, 3e9, 1e-40, 3e38, np.inf, -np.inf, np.nan], dtype)
    least, most = np.iinfo(dtype).min, np.iinfo(dtype).max
    near = [0, 1, 2, 3, 7, 31, 32, 63, 64, 2**31 - 1, 2**31, 2**32 - 1, 2**32 + 1, 2**63, most]
    return np.array(sorted({x for y in near for x in (y, -y, ~y) if least <= x <= most}), dtype)


def pairs(left, right):
    """Return all pairs in two arrays, in which each vector of the second holds one value."""
    left = np.resize(left, -(-len(left) // WIDTH) * WIDTH)
    return np.tile(left, len(right)), np.repeat(right, len(left))


def run(functions, a, b, shapes):
    """Return each function's results and their type, with a and b passed as (s)calars or (v)ectors."""
    dtypes = {}

    def results(x, y):
        for number, function in enumerate(functions):
            result = function(x, y)
            dtypes[number] = result.dtype
            yield vi.to_bits(vi.to_float(result)) if result.is_float else to_word(result)

    @traced
    def apply(x, y, out, row):
        for number, result in enumerate(results(x, y)):
            store(out, row * len(functions) + number, result)

    def on_vectors(a, b, out):
        for row in range(len(a) // WIDTH):
            apply(load(a, row), load(b, row), out, row)

    def on_both(a, b, out):
        for row in range(len(a) // WIDTH):
            apply(load(a, row), b[row * WIDTH], out, row)

    def on_scalars(a, b, out):
        for row in range(len(a)):
            apply(a[row], b[row], out, row)

    out = np.zeros((len(a) // (1 if shapes == "ss" else WIDTH), len(functions), WIDTH), np.uint64)
    numba.njit({"vv": on_vectors, "vs": on_both, "ss": on_scalars}[shapes])(a, b, out)
    words = out[..., 0].T.copy() if shapes == "ss" else out.transpose(1, 0, 2).reshape(len(functions), -1)
    return [
        (row.view(float) if dtypes[number].kind == "f" else row).astype(dtypes[number])
        for number, row in enumerate(words)
    ]


def check(functions, a, b, shapes, twins=None):
    with np.errstate(all="ignore"):
        for got, twin in zip(run(functions, a, b, shapes), twins or functions, strict=True):
            expected = twin(a, b)
            np.testing.assert_array_equal(got, expected, err_msg=str(twin), strict=True)
            np.testing.assert_array_equal(np.signbit(got[got == 0]), np.signbit(expected[got == 0]))


@pytest.mark.parametrize(
    ("dtype", "shapes"),
    [
        (np.int64, "ss"),
        (np.uint64, "ss"),
        *itertools.product([np.int64, np.uint64, np.int32, np.uint32], ["vv"]),
    ],
)
def test_integers_of_one_type_behave_as_numpys(dtype, shapes):
    constants = [lambda a, b: a - 3 < 0, lambda a, b: 5 - a, lambda a, b: a >> 2, lambda a, b: 1 << b]
    functions = COMPARISONS + WRAPPING + SHIFTS + DIVISIONS + first_only(op.neg, op.invert, abs) + constants
    check(functions, *pairs(edges(dtype), edges(dtype)), shapes)


@pytest.mark.parametrize(("dtype", "shapes"), [(np.float64, "ss"), (np.float64, "vv"), (np.float32, "vv")])
def test_floats_behave_as_numpys(dtype, shapes):
    shared = [
        *COMPARISONS,
        op.add,
        op.sub,
        op.mul,
        op.truediv,
        *first_only(op.neg, abs),
        lambda a, b: 1 - a * 0.1,
    ]
    shared += [lambda a, b: ~(a < b) & (a > 0) | (b == 1) ^ (a != a)]
    ours = [vi.minimum, vi.maximum, lambda a, b: vi.fma(a, 0.5, b), lambda a, b: select(a < b, -1, 2)]
    twins = [
        lambda a, b: np.where(a < b, a, b),
        lambda a, b: np.where(a > b, a, b),
        lambda a, b: a * 0.5 + b,
        lambda a, b: np.where(a < b, -1, 2),
    ]
    check(shared + ours, *pairs(edges(dtype), edges(dtype)), shapes, shared + twins)


@pytest.mark.parametrize(
    ("left", "right", "shapes"),
    [
        (np.int64, np.uint64, "ss"),
        (np.int64, np.uint64, "vv"),
        (np.uint64, np.int64, "vs"),
        (np.uint32, np.int64, "vs"),
        (np.int32, np.int64, "vs"),
        (np.int32, np.uint64, "vs"),
    ],
)
def test_unlike_integers_follow_the_stated_rules(left, right, shapes):
    common = left if np.dtype(left).kind == np.dtype(right).kind else f"u{np.dtype(left).itemsize}"
    exact = COMPARISONS + [lambda a, b, f=f: f(b, a) for f in COMPARISONS]
    twins = [lambda a, b, f=f: f(a.astype(object), b.astype(object)) for f in exact]
    twins += [lambda a, b, f=f: f(a.astype(common), b.astype(common)) for f in WRAPPING]
    twins += [lambda a, b, f=f: f(a, np.minimum(b.astype(np.uint64), 64).astype(left)) for f in SHIFTS]
    check(exact + WRAPPING + SHIFTS, *pairs(edges(left), edges(right)), shapes, twins)


@pytest.mark.parametrize("dtype", [np.int64, np.uint64, np.int32, np.uint32, np.float64, np.float32])
def test_conversions_are_numpys(dtype):
    is_float = np.dtype(dtype).kind == "f"
    x = np.array([0, 0.9, -0.9, 2.5, -2.5, 3e9, -3e9, 2**62], dtype) if is_float else edges(dtype)
    targets = {vi.to_float: "f8", vi.to_single: "f4", to_signed: "i8", to_word: "u8", vi.to_count: "u4"}
    functions, twins = [], []
    for convert, target in targets.items():
        size = abs if is_float and target[0] == "u" else lambda a: a
        functions += first_only(lambda a, f=convert, g=size: f(g(a)), lambda a, f=convert: f(a > 1))
        via = "u8" if target == "u4" else target
        twins += first_only(
            lambda a, t=target, g=size, via=via: g(a).astype(via).astype(t),
            lambda a, t=target: (a > 1).astype(t),
        )
    check(functions, *pairs(x, x[:1]), "vv", twins)


def test_a_difference_can_be_negative_in_a_kernel():
    @traced
    def is_less(a, b):
        return a - b < 0

    @numba.njit
    def compute(words, out):
        lanes = vi.consecutive(-3)
        store(out, 0, select(lanes - 1 < 0, -lanes // 2, abs(~lanes) % 3))
        lanes >>= 1
        store(out, 1, lanes)
        total = spread(0)  # signed at first, and unsigned once a word is added
        for row in range(2):
            total += load(words, row)
        store(out, 2, total >> 63)
        store(out, 3, to_signed(vi.to_single(lanes) * 1.5))
        return is_less(1, 3), is_less(3, 1), is_less(np.int32(1), np.int8(3)), is_less(words[0], 3)

    out, lanes = np.zeros((4, WIDTH), np.int64), np.arange(WIDTH) - 3
    assert compute(np.full(2 * WIDTH, 2**62, np.uint64), out) == (True, False, True, False)
    expected = np.where(lanes < 1, -lanes // 2, abs(~lanes) % 3), lanes >> 1, [1] * WIDTH, (lanes >> 1) * 1.5
    np.testing.assert_array_equal(out, np.array(expected).astype(int))


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (lambda v: v["signed"] // v["word"], "two signed or two unsigned"),
        (lambda v: v["float"] % 2, "two signed or two unsigned"),
        (lambda v: v["signed"] / 2, "int64 has no /"),
        (lambda v: v["truth"] + v["truth"], "bool has no +"),
        (lambda v: v["float"] >> 1, "needs integers"),
        (lambda v: v["word"] * 0.5, "0.5 does not fit"),
        (lambda v: v["word"] + -1, "-1 does not fit"),
        (lambda v: v["count"] & 2**32, "does not fit a traced uint32"),
        (lambda v: v["float"] + v["signed"], "do not mix"),
        (lambda v: v["count"] + v["word"], "do not mix"),
        (lambda v: v["count"] < v["word"], "do not mix"),
        (lambda v: 1 if v["truth"] else 0, "use select"),
    ],
)
def test_what_would_be_wrong_is_refused(expression, message):
    function = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), []), "scrap")
    builder = ir.IRBuilder(function.append_basic_block())
    lanes = {"signed": WORD, "word": WORD, "count": HALF_WORD, "float": DOUBLE, "truth": BIT}
    with pytest.raises(TypeError, match=message):
        expression({name: Value(builder, lane(1), name == "signed").spread() for name, lane in lanes.items()})


def test_memory_is_moved_by_rows_and_gathered_by_index():
    @numba.njit
    def move(items, indices, out, octets):
        taken = vi.gather(items, load(indices, 1))
        store(out, 0, taken >> 1)
        vi.clear(out, 2)
        return vi.any_of(taken < -98), vi.any_of(taken < -99), vi.count_bytes(octets, 3)

    rng = np.random.default_rng(0)
    items, indices, out = np.arange(-99, 99), rng.integers(0, 198, 2 * WIDTH), vectors(3, np.int64)
    octets = rng.integers(0, 5, vi.BYTES + 50).astype(np.uint8)
    indices[-1], out[:] = 0, 7
    assert move(items, indices, out, octets) == (True, False, (octets[: vi.BYTES] == 3).sum())
    assert out.tolist() == [*(items[indices[WIDTH:]] >> 1), *[7] * WIDTH, *[0] * WIDTH]
    assert out.ctypes.data % 64 == 0


def test_streams_are_splitmix64_whatever_the_sign_of_their_arguments():
    def splitmix(state, index):
        z = (state + index * 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return z ^ z >> 31

    @numba.njit
    def draw(seed, out):
        store(out, 0, word(seed, to_signed(counter(vi.consecutive(1)))))
        bits = to_signed(substream(seed, 1))
        return uniform(bits), below(bits, 1000)

    for seed in (0, -5):
        out, expected = np.zeros(WIDTH, np.uint64), [splitmix(seed, i + 1) for i in range(WIDTH)]
        assert draw(seed, out) == (((expected[0] >> 12) + 0.5) / 2**52, (expected[0] >> 32) * 1000 >> 32)
        assert out.tolist() == expected
