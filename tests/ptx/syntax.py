"""PTX text as functions, variables and instructions."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

NOISE = re.compile(r"//[^\n]*|^\s*\.(version|target|address_size|pragma|loc|file)\b[^\n]*", re.M)
DECLARATION = re.compile(r"\s*((?:[^;{=]|=\s*\{[^}]*\}|=)+)([;{])")
STATEMENT = re.compile(r"\s*(?:([{}])|([\w$]+):(?!:)|([^;]+);)")
VARIABLE = re.compile(
    r"\.(global|const|shared|local|param)\b.*?\.[busf](\d+)\s+(?:\.\w+\s+(?:\d+\s+)?)*"
    r"([\w$%]+)(?:\[(\d*)\])?\s*(?:=\s*\{?([^}]*)\}?)?\s*$",
    re.S,
)
OPERAND = re.compile(r"\{[^}]*\}|\([^)]*\)|[^,\s][^,]*")
NAME = re.compile(r"(?<![\w.])[%$A-Za-z_][\w$]*")
TYPE = re.compile(r"[busf]\d+|pred")


class Variable(NamedTuple):
    name: str
    space: str
    bits: int
    length: int  # 0 for shared memory that the launch sizes
    values: list[str]

    @property
    def size(self):
        return self.length * self.bits // 8


@dataclass
class Instruction:
    guard: str | None
    opcode: str
    modifiers: list[str]
    operands: list[str]

    @cached_property
    def types(self):
        return [modifier for modifier in self.modifiers if TYPE.fullmatch(modifier)]

    @cached_property
    def names(self):
        return set(NAME.findall(" ".join([self.guard or "", *self.operands])))

    def has(self, *modifiers):
        """The first of these modifiers that it carries, if any."""
        return next((modifier for modifier in modifiers if modifier in self.modifiers), None)

    def __str__(self):
        return f"{'.'.join([self.opcode, *self.modifiers])} {', '.join(self.operands)}"


@dataclass
class Function:
    name: str
    parameters: list[Variable]  # those that it returns come first
    variables: list[Variable] = field(default_factory=list)
    registers: set[str] = field(default_factory=set)  # a numbered family stands as its stem
    body: list[Instruction | str] = field(default_factory=list)  # a string is a label

    @property
    def instructions(self):
        return [statement for statement in self.body if isinstance(statement, Instruction)]

    @cached_property
    def names(self):
        return set().union(*(instruction.names for instruction in self.instructions))

    def is_register(self, name):
        return name in self.registers or name.rstrip("0123456789") in self.registers


class Module(NamedTuple):
    functions: dict[str, Function]
    variables: dict[str, Variable]


def items_of(operand):
    """The parts of ``{a, b}`` or ``(a, b)``; or the operand alone."""
    inside = operand[1:-1] if operand[0] in "{(" else operand
    return [item.strip() for item in inside.split(",") if item.strip()]


def parse_variable(text):
    space, bits, name, length, values = VARIABLE.search(text).groups()
    count = 1 if length is None else int(length or 0)
    return Variable(name, space, int(bits), count, items_of(values) if values else [])


def parse_instruction(text):
    guard, name, operands = re.match(r"(?:@(!?[%\w]+)\s+)?([\w.:]+)\s*(.*)", text, re.S).groups()
    opcode, *modifiers = name.split(".")
    return Instruction(guard, opcode, modifiers, [x.strip() for x in OPERAND.findall(operands)])


def parse_body(function, text, position):
    """Nested scopes are flattened. Returns the position after the closing brace."""
    depth = 1
    while depth:
        found = STATEMENT.match(text, position)
        (brace, label, statement), position = found.groups(), found.end()
        if brace:
            depth += 1 if brace == "{" else -1
        elif label:
            function.body.append(label)
        elif statement.startswith(".reg"):
            function.registers.update(NAME.findall(statement))
        elif statement.startswith("."):
            function.variables.append(parse_variable(statement))
        else:
            function.body.append(parse_instruction(statement))
    return position


def parse(ptx):
    text, position, module = NOISE.sub("", ptx), 0, Module({}, {})
    while found := DECLARATION.match(text, position):
        (head, ending), position = found.groups(), found.end()
        named = re.search(r"\.(?:entry|func)\s*(?:\([^)]*\))?\s*([\w$]+)", head)
        if not named:
            variable = parse_variable(head)
            module.variables[variable.name] = variable
        elif ending == "{":
            parameters = list(map(parse_variable, re.findall(r"\.param[^,)]*", head)))
            function = module.functions[named[1]] = Function(named[1], parameters)
            position = parse_body(function, text, position)
    return module
