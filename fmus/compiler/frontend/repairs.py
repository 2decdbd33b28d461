"""Keep rumoca away from valid Modelica that it would misread.

These faults are known in the pinned version:
- Its cross() refuses integer literals, as in cross(w, {0, 0, 1}). We call a function instead.
- It refuses der(m*x). We call a function there too, which the reader turns back into der().
- It miscounts the equations in x[2:end] = ... We write size(x, 1) for `end`.
- It drops a dotted modifier, `b(a.k = 1)`. The nested form `b(a(k = 1))` works, so we write that.
- It does not say which parameters decide whether a component exists. We find them in the text.
- Modifying a package's constant also changes the original package. We refuse to use both.
- It folds what depends on a parameter with Evaluate=true. To keep one tunable, we rename the word.
Those that no change of the text can cure are the subject of rumoca_audit.py.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

COMMENT_OR_STRING = re.compile(r'//[^\n]*|/\*.*?\*/|"(?:\\.|[^"\\])*"', re.DOTALL)
NAME = r"(?:[A-Za-z_]\w*|'(?:\\.|[^'\\])*')"
TOKEN = re.compile(rf"{COMMENT_OR_STRING.pattern}|{NAME}(?:\.{NAME})*|\S", re.DOTALL)
CLASS_WORDS = {"model", "block", "class", "package", "type", "record", "connector", "function"}
OPENING, CLOSING = ("(", "[", "{"), (")", "]", "}")
CROSS = "PostCaptureCross"
DER = "PostCaptureDer"
EVALUATE = "PostCaptureEvaluate"
HELPER_FUNCTIONS = f"""
function {DER} input Real x; output Real y; algorithm y := x; end {DER};
function {CROSS} input Real a[3]; input Real b[3]; output Real c[3];
algorithm c := cross(a, b); end {CROSS};"""
CROSS_OF_LITERAL = re.compile(
    rf"{COMMENT_OR_STRING.pattern}|(?<![\w.])cross(?=\s*\([^;]*\{{)", re.DOTALL
)
Token = re.Match[str]


def repaired(text: str) -> str:
    """The same Modelica, with the same line numbers. It may need HELPER_FUNCTIONS."""
    text = CROSS_OF_LITERAL.sub(lambda m: f".{CROSS}" if m[0] == "cross" else m[0], text)
    return nest_modifiers(_spell_out(text))


def unevaluated(text: str) -> str:
    """Rename Evaluate=true, so that the reader finds it and rumoca does not."""
    pattern = rf"{COMMENT_OR_STRING.pattern}|\bEvaluate(?=\s*=\s*true\b)"
    return re.sub(
        pattern, lambda m: EVALUATE if m[0] == "Evaluate" else m[0], text, flags=re.DOTALL
    )


def _spell_out(text: str) -> str:
    """Rewrite der() of an expression, and `end` as the bound of a slice."""
    tokens = _tokens(text)
    words = [token[0] for token in tokens]
    changes: dict[int, str] = {}
    for index, word in enumerate(words[:-1]):
        if word == "der" and words[index + 1] == "(":
            if not _is_reference(tokens[index + 2 : _closing(tokens, index + 1)]):
                changes[index] = f".{DER}"
        elif words[index + 1] == "[" and words[index - 1] != "." and re.fullmatch(NAME, word):
            changes |= _slice_ends(tokens, index)
    for index in sorted(changes, reverse=True):
        text = text[: tokens[index].start()] + changes[index] + text[tokens[index].end() :]
    return text


def _outermost(tokens: list[Token]) -> list[str]:
    """The words, with each bracket reduced to its opening."""
    words, index = [], 0
    while index < len(tokens):
        words.append(tokens[index][0])
        index = (_closing(tokens, index) if words[-1] in OPENING else index) + 1
    return words


def _is_reference(tokens: list[Token]) -> bool:
    words = _outermost(tokens)
    return words[:1] != ["["] and all(w in ("[", ".") or re.match(NAME, w) for w in words)


def _slice_ends(tokens: list[Token], array: int) -> dict[int, str]:
    ends, axis, index = {}, 1, array + 2
    last = _closing(tokens, array + 1)
    is_slice = ":" in _outermost(tokens[index:last])
    while is_slice and index < last:
        word = tokens[index][0]
        axis += word == ","
        if word == "end":
            ends[index] = f"size({tokens[array][0]}, {axis})"
        index = (_closing(tokens, index) if word in OPENING else index) + 1
    return ends


def _tokens(text: str) -> list[Token]:
    return [token for token in TOKEN.finditer(text) if not token[0].startswith(("//", "/*"))]


def code_only(text: str) -> str:
    """The text without comments and strings, on the same lines."""
    return COMMENT_OR_STRING.sub(lambda match: " " + "\n" * match[0].count("\n"), text)


def condition_names(text: str) -> set[str]:
    """The last identifier of each name in the condition of a conditional component."""
    code = re.sub(r"\bend\s+if\b", "", code_only(text))
    conditions = re.findall(r"\bif\b((?:(?!\bthen\b)[^;])*);", code)
    return {
        name
        for condition in conditions
        for name in re.findall(r"(\w+)\b(?!\.)", condition.partition("annotation")[0])
    }


def modified_packages(texts: Iterable[str]) -> Iterator[str]:
    """The packages whose members are used both directly and through a modified copy."""
    code = "\n".join(map(code_only, texts))
    copies = r"\bpackage\s+\w+\s*(?:=|extends\b)\s*(?:\w+\.)*(\w+)\s*\("
    for name in dict.fromkeys(re.findall(copies, code)):
        if re.search(rf"\b{name}\.\w", code):
            yield name


def nest_modifiers(text: str) -> str:
    """Rewrite `b(a.k = 1, a.j = 2)` as `b(a(k = 1, j = 2))`. Later lines keep their numbers."""
    tokens = _tokens(text)
    pieces, copied = [], 0
    for first, last in _modifications(tokens):
        root = _Modifier()
        if root.read_members(tokens[first + 1 : last]):
            start, end = tokens[first].start(), tokens[last].end()
            nested = root.members_text()
            lost_lines = text.count("\n", start, end) - nested.count("\n")
            pieces += [text[copied:start], nested, "\n" * lost_lines]
            copied = end
    return "".join(pieces) + text[copied:]


def _closing(tokens: list[Token], opening: int) -> int:
    depth = 0
    for index in range(opening, len(tokens)):
        depth += (tokens[index][0] in OPENING) - (tokens[index][0] in CLOSING)
        if depth == 0:
            return index
    return len(tokens) - 1


def _modifications(tokens: list[Token]) -> Iterator[tuple[int, int]]:
    """The outermost parentheses of declarations, as opposed to those of expressions."""
    in_equations = in_expression = False
    index = 0
    while index < len(tokens):
        word = tokens[index][0]
        before = [token[0] for token in tokens[max(0, index - 2) : index]]
        if word in OPENING:
            first, index = index, _closing(tokens, index)
            if word == "(" and not (in_equations or in_expression or "annotation" in before[-1:]):
                yield first, index
        elif word in ("equation", "algorithm", "external"):
            in_equations = True
        elif word in ("public", "protected") or word in CLASS_WORDS:
            in_equations = False
        elif word in (";", ","):
            in_expression = False
            if before[:1] == ["end"] and before[1] not in ("if", "for", "when", "while"):
                in_equations = False
        elif word == "if" or (word == "=" and not CLASS_WORDS.intersection(before[:1])):
            in_expression = True
        index += 1


def _text(tokens: list[Token]) -> str:
    return tokens[0].string[tokens[0].start() : tokens[-1].end()] if tokens else ""


@dataclass
class _Modifier:
    prefix: str = ""  # each, final
    members: dict[str, "_Modifier"] = field(default_factory=dict)
    redeclarations: list[str] = field(default_factory=list)
    value: str = ""

    def read_members(self, tokens: list[Token]) -> bool:
        """Merge in a list of modifiers. Returns whether any of them needs rewriting."""
        changed, start, index = False, 0, 0
        while start < len(tokens):
            if index == len(tokens) or tokens[index][0] == ",":
                changed |= self._read_member(tokens[start:index])
                start = index + 1
            elif tokens[index][0] in OPENING:
                index = _closing(tokens, index)
            index += 1
        return changed

    def _read_member(self, tokens: list[Token]) -> bool:
        words = [token[0] for token in tokens]
        position = next((i for i, word in enumerate(words) if word not in ("each", "final")), None)
        if position is None or words[position] in ("redeclare", "replaceable", "break"):
            self.redeclarations.append(nest_modifiers(_text(tokens)))
            return self.redeclarations[-1] != _text(tokens)
        path = re.findall(NAME, words[position]) or [words[position]]
        changed = len(path) > 1 or path[0] in self.members
        chain = [self]
        for name in path:
            chain.append(chain[-1].members.setdefault(name, _Modifier()))
        # `each` belongs to the array being modified, `final` to the member at the path's end.
        for word, owner in (("final", chain[-1]), ("each", chain[1])):
            if word in words[:position] and word not in owner.prefix:
                owner.prefix = f"{word} {owner.prefix}"
        rest = tokens[position + 1 :]
        if rest and rest[0][0] == "(":
            end = _closing(rest, 0)
            changed |= chain[-1].read_members(rest[1:end])
            rest = rest[end + 1 :]
        chain[-1].value += _text(rest)
        return changed

    def members_text(self) -> str:
        members = [
            f"{member.prefix}{name}{member.members_text()}{member.value}"
            for name, member in self.members.items()
        ]
        listed = ", ".join([*self.redeclarations, *members])
        return f"({listed})" if listed else ""
