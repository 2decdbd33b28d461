"""Write CasADi expressions as C functions.

A compiler's time grows faster than the length of a function, so CasADi's own single function is
replaced by a chain of short ones, which also compile in parallel. A long one that is rarely run
becomes a table for the runtime to interpret.
"""

import math
from collections.abc import Mapping, Sequence

import casadi as ca

from fmus.compiler.syntax import Refusal

STATEMENTS_PER_PART = 2500
LONGEST_RARE_CODE = 500  # instructions
TEMPLATES = {
    **{
        getattr(ca, f"OP_{name.upper()}"): name + arguments
        for names, arguments in (
            ("sqrt tan asin acos atan sinh cosh tanh exp log floor ceil fabs", "({0})"),
            ("atan2 fmin fmax pow", "({0},{1})"),
        )
        for name in names.split()
    },
    ca.OP_SIN: "sine({0})",
    ca.OP_COS: "cosine({0})",
    ca.OP_ASSIGN: "{0}",
    ca.OP_ADD: "{0}+{1}",
    ca.OP_SUB: "{0}-{1}",
    ca.OP_MUL: "{0}*{1}",
    ca.OP_DIV: "{0}/{1}",
    ca.OP_NEG: "-{0}",
    ca.OP_SQ: "{0}*{0}",
    ca.OP_TWICE: "2*{0}",
    ca.OP_INV: "1/{0}",
    ca.OP_CONSTPOW: "pow({0},{1})",
    ca.OP_SIGN: "sign_of({0})",
    ca.OP_LT: "{0}<{1}",
    ca.OP_LE: "{0}<={1}",
    ca.OP_EQ: "{0}=={1}",
    ca.OP_NE: "{0}!={1}",
    ca.OP_NOT: "!{0}",
    ca.OP_AND: "{0}&&{1}",
    ca.OP_OR: "{0}||{1}",
    ca.OP_IF_ELSE_ZERO: "{0}?{1}:0",
}
READ_CONSTANT, READ_VALUE, READ_SEED, WRITE = -1, -2, -3, -4  # as in runtime/model.h

Instruction = tuple[int, int, int, int]  # the operation, where it writes, and what it reads
Statement = tuple[str, list[str | int]]  # a template, and texts or earlier statements' numbers


def operations_source() -> str:
    """The interpreter's arithmetic."""
    cases = "".join(f"    case {op}: return {t.format('a', 'b')};\n" for op, t in TEMPLATES.items())
    head = "static inline double operate(int operation, double a, double b)"
    return f"{head} {{\n    switch (operation) {{\n{cases}    }}\n    return NAN;\n}}\n"


def c_number(value: float) -> str:
    if math.isfinite(value):
        return repr(float(value))
    return "NAN" if math.isnan(value) else "INFINITY" if value > 0 else "-INFINITY"


def c_string(text: str) -> str:
    """A literal in which nothing from the model can be read as code, or as a trigraph."""
    plain = set(range(32, 127)) - set(b'"\\?')
    return '"' + "".join(chr(b) if b in plain else f"\\{b:03o}" for b in text.encode()) + '"'


class Kernels:
    """Collects the generated functions of one model."""

    def __init__(self, symbols: Sequence[ca.SX], slots: Sequence[int]) -> None:
        self._symbols = ca.vertcat(*symbols)
        self._slots = slots
        self.parts: list[str] = []  # the definitions, which may go into any file
        self.drivers: list[str] = []  # what calls them in order
        self.spill_size = 0
        self.reads_time = False

    def add(
        self,
        name: str,
        results: Mapping[int, ca.SX],
        seed: ca.SX | None = None,
        *,
        is_rare: bool = False,
    ) -> str:
        """Define `name`, which writes each result to out[its key]. Returns the name."""
        code, constants = self._instructions(results, seed) if results else ([], [])
        if is_rare and len(code) > LONGEST_RARE_CODE:
            self.spill_size = max(self.spill_size, 1 + max(i[1] for i in code if i[0] != WRITE))
            table = ",\n".join(f"{{{operation},{to},{a},{b}}}" for operation, to, a, b in code)
            self.drivers.append(
                f"static KERNEL({name}) {{\n"
                f"    static const double constants[] = {{{', '.join(constants or ['0'])}}};\n"
                f"    static const Instruction code[] = {{\n{table}}};\n"
                f"    interpret(code, {len(code)}, constants, values, seed, out, spill);\n}}\n"
            )
            return name
        parts = self._split(_statements(code, constants)) if code else []
        names = [f"{name}_part{index}" for index in range(len(parts))]
        self.parts += [f"KERNEL({n}) {{\n{body}}}\n" for n, body in zip(names, parts, strict=True)]
        declarations = "".join(f"KERNEL({part});\n" for part in names)
        calls = "".join(f"    {part}(values, seed, out, spill);\n" for part in names)
        self.drivers.append(f"{declarations}static KERNEL({name}) {{\n{calls}}}\n")
        return name

    def _instructions(
        self, results: Mapping[int, ca.SX], seed: ca.SX | None
    ) -> tuple[list[Instruction], list[str]]:
        inputs = [self._symbols, ca.SX(0, 1) if seed is None else seed]
        outputs = ca.cse(ca.densify(ca.vertcat(*results.values())))
        function, targets = ca.Function("kernel", inputs, [outputs]), list(results)
        code: list[Instruction] = []
        constants: list[str] = []
        for index in range(function.n_instructions()):
            operation = function.instruction_id(index)
            sources, written = function.instruction_input(index), function.instruction_output(index)
            if operation == ca.OP_CONST:
                code.append((READ_CONSTANT, written[0], len(constants), 0))
                constants.append(c_number(function.instruction_constant(index)))
            elif operation == ca.OP_INPUT and sources[0]:
                code.append((READ_SEED, written[0], sources[1], 0))
            elif operation == ca.OP_INPUT:
                code.append((READ_VALUE, written[0], self._slots[sources[1]], 0))
                self.reads_time |= self._slots[sources[1]] == 0
            elif operation == ca.OP_OUTPUT:
                code.append((WRITE, targets[written[1]], sources[0], 0))
            elif operation in TEMPLATES:
                code.append((operation, written[0], sources[0], sources[-1]))
            else:
                raise Refusal(f"CasADi operation {operation} has no translation to C")
        return code, constants

    def _split(self, statements: list[Statement]) -> list[str]:
        """Values that a later part reads pass through the spill array."""
        count = math.ceil(len(statements) / STATEMENTS_PER_PART)
        length = math.ceil(len(statements) / count)
        spilled: dict[int, int] = {}
        for index, (_, operands) in enumerate(statements):
            for operand in operands:
                if isinstance(operand, int) and operand // length != index // length:
                    spilled.setdefault(operand, len(spilled))
        self.spill_size = max(self.spill_size, len(spilled))

        def read(operand: str | int, part: int) -> str:
            if isinstance(operand, str):
                return operand
            return f"a{operand}" if operand // length == part else f"spill[{spilled[operand]}]"

        parts: list[list[str]] = [[] for _ in range(count)]
        for index, (template, operands) in enumerate(statements):
            part = index // length
            line = template.format(*(read(operand, part) for operand in operands))
            kept = f" spill[{spilled[index]}]=a{index};" if index in spilled else ""
            parts[part].append(f"{line};{kept}\n")
        return ["".join(lines) for lines in parts]


def _statements(code: Sequence[Instruction], constants: Sequence[str]) -> list[Statement]:
    statements: list[Statement] = []
    registers: dict[int, str | int] = {}
    for operation, to, a, b in code:
        if operation == READ_CONSTANT:
            registers[to] = f"({constants[a]})"
        elif operation in (READ_VALUE, READ_SEED):
            registers[to] = f"values[{a}]" if operation == READ_VALUE else f"seed[{a}]"
        elif operation == WRITE:
            statements.append((f"out[{to}]={{0}}", [registers[a]]))
        else:
            template = f"const double a{len(statements)}={TEMPLATES[operation]}"
            statements.append((template, [registers[a], registers[b]]))
            registers[to] = len(statements) - 1
    return statements
