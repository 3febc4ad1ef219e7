"""A PTX kernel as a C function that runs one thread until it ends or has to wait.

A thread that waits, at a barrier or for its warp, saves its live registers and returns. When it
is called again it restores them and goes on, so threads need no stacks of their own.
"""

from typing import NamedTuple

from tests.ptx.instructions import WAIT, translate
from tests.ptx.operands import bits, identifier
from tests.ptx.syntax import NAME, Instruction

WRITE_NO_REGISTER = ("st", "red", "bra", "bar", "barrier", "call", "ret", "trap")
WAITING = ("bar", "barrier", "shfl", "vote")


class Layout(NamedTuple):
    """Where each variable of a space begins, and how many bytes they take in all."""

    offsets: dict[str, int]
    size: int

    @classmethod
    def of(cls, variables, space):
        offsets, size = {}, 0
        # What the launch sizes comes last.
        for variable in sorted(variables, key=lambda variable: not variable.length):
            if variable.space == space:
                offsets[variable.name] = size
                size += -(-variable.size // 16) * 16
        return cls(offsets, size)


def is_counted(instruction):
    """Copies among registers, and reading parameters, cost nothing once compiled for a GPU."""
    return instruction.opcode not in ("mov", "cvta") and not instruction.has("param")


def is_double_arithmetic(instruction):
    return "f64" in instruction.types and instruction.opcode not in ("mov", "ld", "st", "selp")


def written_by(instruction):
    """The registers whose earlier values are lost for certain."""
    if instruction.guard or instruction.opcode in WRITE_NO_REGISTER or not instruction.operands:
        return set()
    sources = NAME.findall(" ".join(instruction.operands[1:]))
    return set(NAME.findall(instruction.operands[0])) - set(sources)


def live_at_waits(function):
    """For each place in the body where a thread waits, the registers that it may yet read."""
    live_at_label, live_at_wait = {}, {}
    is_settled = not any(x.opcode in WAITING for x in function.instructions)
    while not is_settled:
        live, is_settled = set(), True
        for place, x in reversed(list(enumerate(function.body))):
            if isinstance(x, str):
                is_settled &= live == live_at_label.get(x, set())
                live_at_label[x] = set(live)
                continue
            if x.opcode in ("bra", "ret"):
                after_jump = live_at_label.get(x.operands[0], set()) if x.operands else set()
                live = (live if x.guard else set()) | after_jump
            live |= set(filter(function.is_register, x.names))
            live -= written_by(x)
            if x.opcode in WAITING:
                live_at_wait[place] = sorted(live)
    return live_at_wait


def handing_over(place, registers):
    cells = [(identifier(name), f"self->saved[{i}]") for i, name in enumerate(registers)]
    save = "".join(f"{cell} = {name}; " for name, cell in cells)
    restore = "".join(f"{name} = {cell}; " for name, cell in cells)
    return f"{save} self->resume_at = {place + 1}; return; resume_{place + 1}: {restore};"


def statements(function, live_at_wait):
    """Instructions are counted a straight stretch at a time."""
    stretch = []
    for place, x in enumerate([*function.body, "end_of_body"]):
        if isinstance(x, Instruction):
            stretch.append(x)
        if stretch and (isinstance(x, str) or x.opcode in ("bra", "ret")):
            yield f"COUNT(instructions, {sum(map(is_counted, stretch))});"
            yield f"COUNT(double_instructions, {sum(map(is_double_arithmetic, stretch))});"
            stretch = []
        if isinstance(x, str):
            yield f"{identifier(x)}:;"
            continue
        code = translate(x)
        if place in live_at_wait:
            code = code.replace(WAIT, handing_over(place, live_at_wait[place]))
        yield f"if ({bits(x.guard)}) {{ {code} }}" if x.guard else code


def declarations(function, shared, local):
    """The name of a variable stands for its address."""
    registers = sorted(filter(function.is_register, function.names))
    yield f"u64 {', '.join(['carry = 0', *map(identifier, registers)])};"
    for name in sorted(function.names & shared.offsets.keys()):
        yield f"const u64 {identifier(name)} = {shared.offsets[name]};"
    for name in sorted(function.names & local.offsets.keys()):
        yield f"const u64 {identifier(name)} = (u64)self->local + {local.offsets[name]};"
    cells = sorted((x for x in function.variables if x.space == "param"), key=lambda x: x.size)
    for name, size in {x.name: x.size for x in cells}.items():
        cell = identifier(name)
        yield f"_Alignas(16) char {cell}_bytes[{size}]; const u64 {cell} = (u64){cell}_bytes;"


def constant(variable):
    name, values = identifier(variable.name), ", ".join(map(bits, variable.values)) or "0"
    return (
        f"static _Alignas(16) u{variable.bits} {name}_data[{variable.length}] = {{{values}}};\n"
        f"#define {name} ((u64){name}_data)"
    )


def called_from(module, function):
    """It and all that it calls, each after its own callees."""
    found = {}
    for name in sorted(function.names & module.functions.keys()):
        found |= called_from(module, module.functions[name])
    return found | {function.name: function}


def translate_kernel(module, name):
    """C source that defines ``kernel``, for the ``launch`` of ``machine.c``."""
    *helpers, entry = functions = list(called_from(module, module.functions[name]).values())
    mentioned = set().union(*(function.names for function in functions))
    variables = [x for x in module.variables.values() if x.name in mentioned]
    variables += [x for function in functions for x in function.variables]
    shared, local = Layout.of(variables, "shared"), Layout.of(variables, "local")

    lines = ['#include "machine.h"']
    lines += [constant(x) for x in variables if x.space in ("global", "const")]
    for helper in helpers:
        if live_at_waits(helper):
            raise NotImplementedError(f"{helper.name} waits, and so must be inlined.")
        parameters = "".join(f", u64 {identifier(x.name)}" for x in helper.parameters)
        lines += [f"static void {identifier(helper.name)}(Thread *self{parameters}) {{"]
        lines += [*declarations(helper, shared, local), *statements(helper, {}), "}"]

    live_at_wait = live_at_waits(entry)
    lines += ["static void run(Thread *self) {", *declarations(entry, shared, local)]
    lines += [
        f"const u64 {identifier(x.name)} = (u64)self->block->arguments[{i}];"
        for i, x in enumerate(entry.parameters)
    ]
    jumps = "".join(f"case {place + 1}: goto resume_{place + 1}; " for place in live_at_wait)
    lines += [f"switch (self->resume_at) {{ {jumps} }}", *statements(entry, live_at_wait), "}"]
    saved = max(map(len, live_at_wait.values()), default=0)
    return "\n".join(
        [*lines, f"const Kernel kernel = {{run, {shared.size}, {local.size}, {saved}}};"]
    )
