"""Each translated instruction against NumPy, or against Python's whole numbers."""

import math
import sys
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

from tests.ptx.programs import Program

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="NVRTC is installed only on Linux")

COUNT = 512
TYPES = {  # the C type, the letter that inline PTX knows it by, and NumPy's
    "s32": ("int", "r", "i4"),
    "u32": ("unsigned", "r", "u4"),
    "s64": ("long long", "l", "i8"),
    "u64": ("unsigned long long", "l", "u8"),
    "u16": ("unsigned short", "h", "u2"),
    "s16": ("short", "h", "i2"),
    "f32": ("float", "f", "f4"),
    "f64": ("double", "d", "f8"),
}


def each(function):
    """On Python's whole numbers, which do not overflow."""
    return lambda *columns: [
        function(*row) for row in zip(*(x.tolist() for x in columns), strict=True)
    ]


def quotient(a, b):
    return math.trunc(Fraction(a, b)) if b else -1


def field(a, first, length):
    first, length = first & 255, length & 255
    value = a >> min(first, 31) & (1 << length) - 1
    return value - (value >> length - 1 << length) if length else 0


def inserted(a, b, first, length):
    mask = (1 << (length & 255)) - 1 << (first & 255)
    return b & ~mask | a << (first & 255) & mask


def permuted(a, b, c):
    chosen = [((b << 32 | a) >> 8 * (c >> 4 * i & 7) & 255, c >> 4 * i & 8) for i in range(4)]
    return sum((255 * (x >> 7) if sign else x) << 8 * i for i, (x, sign) in enumerate(chosen))


def sum_rounded_down(a, b):
    if not math.isfinite(a + b) or Fraction(a + b) <= Fraction(a) + Fraction(b):
        return a + b
    return math.nextafter(a + b, -math.inf)


def fused(a, b, c):
    is_tame = all(1e-30 < abs(x) < 1e30 for x in (a, b, c))
    return float(Fraction(a) * Fraction(b) + Fraction(c)) if is_tame else None


def compared(test, kind):
    return f"{{.reg .pred p; setp.{test}.{kind} p, %1, %2; selp.u32 %0, 1, 0, p;}}"


CARRIED = (
    "{.reg .u32 low, high; add.cc.u32 low, %1, %2; addc.u32 high, 0, 0; mov.b64 %0, {low, high};}"
)
# An instruction or a few; the types of the result and of the inputs; and what must come out.
CASES = [
    ("add.s32", "s32 s32 s32", np.add),
    ("sub.s64", "s64 s64 s64", np.subtract),
    ("add.s16", "s16 s16 s16", np.add),
    (CARRIED, "u64 u32 u32", each(lambda a, b: a + b)),
    ("mul.lo.s64", "s64 s64 s64", np.multiply),
    ("mul.hi.u64", "u64 u64 u64", each(lambda a, b: a * b >> 64)),
    ("mul.hi.s32", "s32 s32 s32", each(lambda a, b: a * b >> 32)),
    ("mul.wide.s32", "s64 s32 s32", each(lambda a, b: a * b)),
    ("mul.wide.u16", "u32 u16 u16", each(lambda a, b: a * b)),
    ("mad.lo.s32", "s32 s32 s32 s32", lambda a, b, c: a * b + c),
    ("mad.wide.u32", "u64 u32 u32 u64", each(lambda a, b, c: a * b + c)),
    ("div.s64", "s64 s64 s64", each(quotient)),
    ("rem.s32", "s32 s32 s32", each(lambda a, b: a - b * quotient(a, b) if b else -1)),
    ("min.s32", "s32 s32 s32", np.minimum),
    ("max.u64", "u64 u64 u64", np.maximum),
    ("abs.s32", "s32 s32", np.abs),
    ("neg.s64", "s64 s64", np.negative),
    ("not.b32", "u32 u32", np.invert),
    ("and.b64", "u64 u64 u64", np.bitwise_and),
    ("or.b32", "u32 u32 u32", np.bitwise_or),
    ("xor.b16", "u16 u16 u16", np.bitwise_xor),
    ("shl.b64", "u64 u64 u32", each(lambda a, b: a << min(b, 64))),
    ("shr.u32", "u32 u32 u32", each(lambda a, b: a >> b)),
    ("shr.s64", "s64 s64 u32", each(lambda a, b: a >> b)),
    ("shf.l.wrap.b32", "u32 u32 u32 u32", each(lambda a, b, c: (b << 32 | a) << c % 32 >> 32)),
    ("shf.r.clamp.b32", "u32 u32 u32 u32", each(lambda a, b, c: (b << 32 | a) >> min(c, 32))),
    ("clz.b64", "u32 u64", each(lambda a: 64 - a.bit_length())),
    ("popc.b32", "u32 u32", np.bitwise_count),
    ("bfind.u64", "u32 u64", each(lambda a: a.bit_length() - 1)),
    ("bfind.shiftamt.u32", "u32 u32", each(lambda a: 32 - a.bit_length() if a else -1)),
    ("bfe.s32", "s32 s32 u32 u32", each(field)),
    ("bfi.b32", "u32 u32 u32 u32 u32", each(inserted)),
    ("prmt.b32", "u32 u32 u32 u32", each(permuted)),
    ("cvt.s64.s32", "s64 s32", np.int64),
    ("cvt.u64.u32", "u64 u32", np.uint64),
    ("cvt.u16.u64", "u16 u64", np.uint16),
    ("cvt.rn.f64.u64", "f64 u64", np.float64),
    ("cvt.rn.f32.f64", "f32 f64", np.float32),
    ("cvt.rmi.f64.f64", "f64 f64", np.floor),
    ("cvt.rni.f64.f64", "f64 f64", np.rint),
    ("cvt.rzi.s32.f64", "s32 f64", lambda a: np.nan_to_num(a, nan=-3e9).clip(-(2**31), 2**31 - 1)),
    (
        "cvt.rpi.u32.f32",
        "u32 f32",
        lambda a: np.ceil(np.nan_to_num(a.astype(float))).clip(0, 2**32 - 1),
    ),
    ("add.rn.f64", "f64 f64 f64", np.add),
    ("add.rm.f64", "f64 f64 f64", each(sum_rounded_down)),
    ("mul.rn.f32", "f32 f32 f32", np.multiply),
    ("mul.rn.ftz.f32", "f32 f32 f32", lambda a, b: flushed(flushed(a) * flushed(b))),
    ("div.rn.f64", "f64 f64 f64", np.divide),
    ("fma.rn.f64", "f64 f64 f64 f64", each(fused)),
    ("sqrt.rn.f64", "f64 f64", np.sqrt),
    ("rcp.rn.f64", "f64 f64", np.reciprocal),
    ("min.f64", "f64 f64 f64", np.fmin),
    ("abs.f32", "f32 f32", np.abs),
    ("copysign.f64", "f64 f64 f64", lambda a, b: np.copysign(b, a)),
    (compared("lt", "s32"), "u32 s32 s32", np.less),
    (compared("hs", "u64"), "u32 u64 u64", np.greater_equal),
    (compared("le", "f64"), "u32 f64 f64", np.less_equal),
    (compared("gtu", "f64"), "u32 f64 f64", lambda a, b: ~(a <= b)),
    (compared("ne", "f32"), "u32 f32 f32", lambda a, b: (a < b) | (a > b)),
    (compared("nan", "f64"), "u32 f64 f64", lambda a, b: np.isnan(a) | np.isnan(b)),
]


def flushed(x):
    return np.where(abs(x) < np.finfo(np.float32).tiny, np.float32(0), x)


def source_of(index, text, kinds):
    (result, letter, _), *inputs = (TYPES[kind] for kind in kinds.split())
    operands = ", ".join(f"%{i}" for i in range(len(inputs) + 1))
    text = text if text[0] == "{" else f"{text} {operands};"
    parameters = "".join(f", const {c}* in{i}" for i, (c, _, _) in enumerate(inputs))
    reads = ", ".join(f'"{x}"(in{i}[threadIdx.x])' for i, (_, x, _) in enumerate(inputs))
    return (
        f'extern "C" __global__ void case{index}({result}* out{parameters}) '
        f'{{ asm("{text}" : "={letter}"(out[threadIdx.x]) : {reads}); }}'
    )


@cache
def program():
    return Program("\n".join(source_of(i, *case[:2]) for i, case in enumerate(CASES)))


def values(dtype, random):
    """The awkward ones, small ones, and any at all."""
    if dtype.kind == "f":
        awkward = [0, np.inf, -np.inf, np.nan, 0.5, -1.5, 2.5, np.finfo(dtype).tiny / 4, 2**31]
        others = random.normal(size=COUNT) * 10.0 ** random.integers(-20, 20, COUNT)
    else:
        limits = np.iinfo(dtype)
        awkward = [limits.min, limits.max, 0, 1, 31, 32, 64, -1 if limits.min else 2]
        others = random.integers(limits.min, limits.max, COUNT, dtype)
    pools = np.array(awkward, dtype), np.arange(40, dtype=dtype), others.astype(dtype)
    return random.choice(np.concatenate([random.choice(x, COUNT) for x in pools]), COUNT)


@pytest.mark.parametrize("index", range(len(CASES)), ids=[case[0][:30] for case in CASES])
def test_an_instruction_gives_what_numpy_gives(index):
    _, kinds, reference = CASES[index]
    random = np.random.default_rng(index)
    out, *inputs = (values(np.dtype(TYPES[kind][2]), random) for kind in kinds.split())
    program().kernel(f"case{index}")((1,), (COUNT,), [out, *inputs])
    with np.errstate(all="ignore"):
        expected = reference(*inputs)
    if isinstance(expected, list):
        out = out[[x is not None for x in expected]]
        expected = [x % 2**64 if isinstance(x, int) else x for x in expected if x is not None]
        expected = np.array(expected, float if out.dtype.kind == "f" else np.uint64)
    assert len(out) > COUNT / 4
    np.testing.assert_array_equal(out, expected.astype(out.dtype))
