"""Each PTX instruction as C. One that is not here raises ``NotImplementedError``.

The ``approx`` instructions are worked out exactly. ``machine.h`` has the helpers.
"""

from tests.ptx.operands import address, as_bits, bits, c_type, identifier, read, width, write
from tests.ptx.syntax import items_of

TRANSLATORS = {}
OPERATORS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "and": "&", "or": "|", "xor": "^"}
COMPARISONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
COMPARISONS |= {"lo": "<", "ls": "<=", "hi": ">", "hs": ">="}
FLOAT_FUNCTIONS = {"abs": "fabs", "min": "fmin", "max": "fmax", "ex2": "exp2", "lg2": "log2"}
FLOAT_FUNCTIONS |= {name: name for name in ("fma", "sqrt", "sin", "cos", "tanh")}
TO_WHOLE = {"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
DIRECTED = {"rz": "FE_TOWARDZERO", "rm": "FE_DOWNWARD", "rp": "FE_UPWARD"}
WAIT = "WAIT_HERE"  # where the thread hands over to the others


def translates(opcodes, floats=False):
    def register(translator):
        TRANSLATORS.update({(opcode, floats): translator for opcode in opcodes.split()})
        return translator

    return register


def translate(instruction):
    is_float = any(kind[0] == "f" for kind in instruction.types)
    opcode = instruction.opcode
    moves_bits = opcode in ("mov", "selp", "ld", "st", "atom", "red", "cvt")
    translator = TRANSLATORS.get((opcode, is_float and not moves_bits))
    if not translator or instruction.has("f16", "f16x2", "bf16", "b128"):
        raise NotImplementedError(f"Add this to tests/ptx/instructions.py: {instruction}")
    return translator(instruction)


def inputs(x, kind=None):
    kind = kind or x.types[-1]
    values = [read(operand, kind) for operand in x.operands[1:]]
    return [f"flushed({value})" for value in values] if flushes(x, kind) else values


def result(x, value, kind=None):
    kind = kind or x.types[-1]
    if kind[0] == "f" and x.has("sat"):
        value = f"__builtin_fmin(__builtin_fmax({value}, 0), 1)"
    return write(x.operands[0], kind, f"flushed({value})" if flushes(x, kind) else value)


def flushes(x, kind):
    return kind == "f32" and x.has("ftz")


# Control


@translates("bra")
def branch(x):
    return f"goto {identifier(x.operands[0])};"


@translates("ret")
def leave(x):
    return "return;"


@translates("trap")
def trap(x):
    return "FAULT(TRAPPED);"


@translates("membar fence prefetch")
def nothing(x):
    return ""


@translates("call")
def call(x):
    (name,) = (operand for operand in x.operands if operand[0] != "(")
    if name in ("__assertfail", "vprintf"):
        return trap(x)
    cells = [identifier(cell) for group in x.operands if group != name for cell in items_of(group)]
    return f"{identifier(name)}({', '.join(['self', *cells])});"


# Threads together


@translates("bar barrier")
def barrier(x):
    if x.has("warp"):
        return f"offer(self, 0, {bits(x.operands[0])}); {WAIT}"
    if not x.has("sync") or x.operands != ["0"]:
        raise NotImplementedError(f"Only the plain barrier is translated: {x}")
    return f"self->state = AT_BARRIER; {WAIT}"


@translates("shfl")
def shuffle(x):
    value, lane, clamp, mask = inputs(x)
    target, _, was_in_range = x.operands[0].partition("|")
    mode = x.has("up", "down", "bfly", "idx").upper()
    return (
        f"offer(self, {value}, {mask}); {WAIT} "
        f"{{ int lane = source_lane(SHUFFLE_{mode}, self->lane, {lane}, {clamp}); "
        f"{write(target, 'b32', 'offered(self, lane < 0 ? self->lane : lane)')} "
        f"{write(was_in_range or '_', 'pred', 'lane >= 0')} }}"
    )


@translates("vote")
def vote(x):
    choice, mask = map(bits, x.operands[1:])
    is_all = x.has("all")
    outcome = result(x, "!ballot(self)" if is_all else "ballot(self)")
    return f"offer(self, {'!' if is_all else ''}{choice}, {mask}); {WAIT} {outcome}"


# Moving data


@translates("mov")
def move(x):
    kind, (targets, sources) = as_bits(x.types[0]), map(items_of, x.operands)
    if len(targets) == len(sources):
        return result(x, read(sources[0], kind), kind)
    step = width(kind) // max(len(targets), len(sources))
    if len(targets) == 1:
        parts = (f"(u64){read(part, f'b{step}')} << {i * step}" for i, part in enumerate(sources))
        return result(x, " | ".join(parts), kind)
    whole = read(sources[0], kind)
    return " ".join(write(to, f"b{step}", f"{whole} >> {i * step}") for i, to in enumerate(targets))


@translates("selp")
def select(x):
    kind = as_bits(x.types[0])
    yes, no, _ = inputs(x, kind)
    return result(x, f"{bits(x.operands[3])} ? {yes} : {no}", kind)


@translates("cvta")
def convert_address(x):
    shift = f" {'-' if x.has('to') else '+'} (u64)self->block->shared" if x.has("shared") else ""
    return result(x, bits(x.operands[1]) + shift)


def at_address(x, operand, kind, count, counter, statements):
    """An address with no space is counted as global, which it may be."""
    size = count * width(kind) // 8
    counting = "" if x.has("shared", "local", "param", "const") else f"COUNT({counter}, {size});"
    return (
        f"{{ {c_type(kind)} *cell = ({c_type(kind)} *)({address(operand, x.has('shared'))}); "
        f"{'' if x.has('param') else f'CHECK_ADDRESS(cell, {size});'} {counting} {statements} }}"
    )


@translates("ld")
def load(x):
    kind, targets = as_bits(x.types[0]), items_of(x.operands[0])
    loads = " ".join(write(target, kind, f"cell[{i}]") for i, target in enumerate(targets))
    return at_address(x, x.operands[1], kind, len(targets), "bytes_loaded", loads)


@translates("st")
def store(x):
    kind, values = as_bits(x.types[0]), items_of(x.operands[1])
    stores = " ".join(f"cell[{i}] = {read(value, kind)};" for i, value in enumerate(values))
    return at_address(x, x.operands[0], kind, len(values), "bytes_stored", stores)


@translates("atom red")
def atomic(x):
    target, place, *operands = x.operands if x.opcode == "atom" else ["_", *x.operands]
    kind, operation = x.types[0], x.has("min", "max", "exch", "cas", *OPERATORS)
    value, *replacement = (read(operand, kind) for operand in operands)
    if operation == "cas":
        new = f"old == {value} ? {replacement[0]} : old"
    elif operation in ("min", "max"):
        new = f"{operation.upper()}(old, {value})"
    else:
        new = value if operation == "exch" else f"old {OPERATORS[operation]} {value}"
    counting = "COUNT(float_atomics, 1);" if kind[0] == "f" else ""
    update = f"{c_type(kind)} old = *cell; *cell = {new}; {write(target, kind, 'old')}"
    return at_address(x, place, kind, 1, "atomic_bytes", counting + update)


@translates("cvt")
def convert(x):
    to, source = x.types
    (value,) = inputs(x, source)
    if rounding := x.has(*TO_WHOLE):
        value = f"__builtin_{TO_WHOLE[rounding]}({value})"
    if source[0] == "f" and to[0] != "f":
        value = f"saturated({value}, {width(to)}, {int(to[0] == 's')}, {width(source)})"
    elif to[0] != "f" and x.has("sat"):
        raise NotImplementedError(f"Saturation among integers is not translated: {x}")
    return rounded(x, value, to)


# Comparing


@translates("setp set")
@translates("setp set", floats=True)
def compare(x):
    if len(x.operands) > 3 or "|" in x.operands[0]:
        raise NotImplementedError(f"A combined comparison is not translated: {x}")
    (a, b), test = inputs(x), x.modifiers[0]
    unordered = f"({a} != {a} || {b} != {b})" if x.types[-1][0] == "f" else "0"
    if test in ("nan", "num"):
        holds = unordered if test == "nan" else f"!{unordered}"
    elif test.endswith("u"):
        holds = f"{unordered} || {a} {COMPARISONS[test[:2]]} {b}"
    else:
        holds = f"!{unordered} && {a} {COMPARISONS[test]} {b}"
    if x.opcode == "setp":
        return result(x, holds, "pred")
    return result(x, f"{holds} ? {1 if x.types[0][0] == 'f' else -1} : 0", x.types[0])


@translates("testp", floats=True)
def classify(x):
    tests = {"finite": "isfinite", "infinite": "isinf", "notanumber": "isnan"}
    return result(x, f"__builtin_{tests[x.modifiers[0]]}({inputs(x)[0]})", "pred")


# Floating point


def rounded(x, value, kind=None):
    statement = result(x, value, kind)
    if direction := x.has(*DIRECTED):
        sources = [identifier(name) for name in x.operands[1:] if name[0] == "%"]
        pins = "".join(f"PIN({name});" for name in sources)
        done = f"PIN({identifier(x.operands[0])}); fesetround(FE_TONEAREST);"
        return f"fesetround({DIRECTED[direction]}); {pins} {statement} {done}"
    return statement


@translates("add sub mul div", floats=True)
def float_operator(x):
    return rounded(x, f" {OPERATORS[x.opcode]} ".join(inputs(x)))


@translates(" ".join(FLOAT_FUNCTIONS), floats=True)
def float_function(x):
    suffix = "f" if x.types[0] == "f32" else ""
    return rounded(x, f"__builtin_{FLOAT_FUNCTIONS[x.opcode]}{suffix}({', '.join(inputs(x))})")


@translates("neg rcp rsqrt copysign", floats=True)
def float_formula(x):
    formulas = {
        "neg": "-{0}",
        "rcp": "1 / {0}",
        "rsqrt": "1 / __builtin_sqrt({0})",
        "copysign": "__builtin_copysign({1}, {0})",
    }
    return rounded(x, formulas[x.opcode].format(*inputs(x)))


# Whole numbers


@translates("add sub addc subc")
def add(x):
    size, sign = width(x.types[0]), OPERATORS[x.opcode[:3]]
    terms = [*inputs(x, f"u{size}"), *(["carry"] if x.opcode.endswith("c") else [])]
    return with_carry(x, f" {sign} ".join(terms), x.types[0])


def with_carry(x, total, kind):
    if not x.has("cc"):
        return result(x, total, kind)
    return f"{{ u128 sum = (u128){total}; carry = sum >> {width(kind)} & 1; {result(x, 'sum')} }}"


@translates("mul mad madc")
def multiply(x):
    kind, (a, b, *_) = x.types[0], inputs(x)
    size = width(kind) * (2 if x.has("wide") else 1)
    if not x.has("hi"):
        product = f"(u64){a} * (u64){b}"
    else:
        product = f"({kind[0]}{2 * size}){a} * {b} >> {size}"
    terms = [f"(u{size})({product})", *(read(addend, f"u{size}") for addend in x.operands[3:])]
    terms += ["carry"] if x.opcode == "madc" else []
    return with_carry(x, " + ".join(terms), f"{kind[0]}{size}")


@translates("div rem")
def divide(x):
    """A GPU does not stop at a zero, or at the one quotient that overflows."""
    a, b = inputs(x)
    operator, by_minus_one = ("/", f"-{a}") if x.opcode == "div" else ("%", "0")
    special = f"{b} == -1 ? {by_minus_one} : " if x.types[0][0] == "s" else ""
    return result(x, f"{b} == 0 ? -1 : {special}{a} {operator} {b}")


@translates("and or xor")
def bitwise(x):
    return result(x, f" {OPERATORS[x.opcode]} ".join(inputs(x)))


@translates("not neg abs min max prmt")
def whole_formula(x):
    formulas = {
        "not": "!{0}" if x.types[0] == "pred" else "~{0}",
        "neg": "-{0}",
        "abs": "{0} < 0 ? -{0} : {0}",
        "min": "MIN({0}, {1})",
        "max": "MAX({0}, {1})",
        "prmt": "permuted_bytes({0}, {1}, {2})",
    }
    return result(x, formulas[x.opcode].format(*inputs(x)))


@translates("shl shr")
def shift(x):
    value, count, size = inputs(x)[0], read(x.operands[2], "u32"), width(x.types[0])
    if x.types[0][0] == "s":
        return result(x, f"{value} >> MIN({count}, {size - 1})")
    operator = "<<" if x.opcode == "shl" else ">>"
    return result(x, f"{count} >= {size} ? 0 : (u64){value} {operator} {count}")


@translates("shf")
def funnel_shift(x):
    low, high, count = inputs(x)
    both, count = f"((u64){high} << 32 | {low})", f"MIN({count}, 32)" if x.has("clamp") else count
    count = f"({count} & 31)" if x.has("wrap") else count
    return result(x, f"{both} << {count} >> 32" if x.has("l") else f"{both} >> {count}")


@translates("clz popc bfind")
def count_bits(x):
    (value,), size = inputs(x), width(x.types[0])
    if x.opcode == "popc":
        return result(x, f"__builtin_popcountll({value})", "u32")
    if x.opcode == "clz":
        return result(x, f"{size} - bit_length({value})", "u32")
    top = f"(bit_length({value} < 0 ? ~{value} : {value}) - 1)"
    return result(x, f"{top} < 0 ? -1 : {size - 1} - {top}" if x.has("shiftamt") else top, "u32")


@translates("bfe bfi")
def bit_field(x):
    *values, _, _ = inputs(x)
    place = [read(operand, "u8") for operand in x.operands[-2:]]
    arguments = ", ".join([*values, *place, x.types[0][1:]])
    if x.opcode == "bfi":
        return result(x, f"with_field({arguments})")
    return result(x, f"field_of({arguments}, {int(x.types[0][0] == 's')})")
