"""Read the declarations of Modelica classes. Equations are skipped, and values stay as tokens."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass, field

from fmus.compiler.frontend.repairs import CLASS_WORDS, CLOSING, COMMENT_OR_STRING, NAME, OPENING
from fmus.compiler.syntax import Origin, Refusal

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
TOKEN = re.compile(
    rf"{COMMENT_OR_STRING.pattern}|{NAME}|{NUMBER}|\.[-+*/^]|[<>=:]=|<>|\S", re.DOTALL
)
PREFIXES = {
    *("redeclare", "final", "inner", "outer", "replaceable", "each", "flow", "stream", "discrete"),
    *("parameter", "constant", "input", "output", "encapsulated", "partial", "expandable"),
    *("operator", "pure", "impure", *CLASS_WORDS),
}
SECTIONS = ("equation", "algorithm", "external", "initial")
VALUE_ENDS = (",", ";", ")", "annotation", "constrainedby")


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Tokens that follow each other in a file."""

    file: str
    tokens: list[re.Match[str]]

    @property
    def start(self) -> int:
        return self.tokens[0].start()

    @property
    def end(self) -> int:
        return self.tokens[-1].end()

    def holds(self, origin: Origin) -> bool:
        return origin[0] == self.file and self.start <= origin[1] < self.end

    @property
    def span(self) -> str | None:
        line = self.tokens[0].string.count("\n", 0, self.start) + 1
        return f"{self.file}:{line}" if self.file else None


@dataclass(eq=False)
class Modification:
    members: list[tuple[str, Modification]] = field(default_factory=list)
    value: Excerpt | None = None  # from the equals sign on
    each: bool = False
    redeclared: Declaration | None = None


@dataclass(eq=False)
class Declaration:
    """A class or a component. A short class and a component have a type and a modification."""

    name: str
    prefixes: set[str] = field(default_factory=set)
    text: Excerpt = field(default_factory=lambda: Excerpt("", []))
    type_name: str = ""
    size_words: set[str] = field(default_factory=set)  # all that stands in its dimensions
    modification: Modification = field(default_factory=Modification)
    constraint: Modification = field(default_factory=Modification)
    is_constrained: bool = False
    members: dict[str, Declaration] = field(default_factory=dict)
    bases: list[tuple[str, Modification]] = field(default_factory=list)
    imports: list[tuple[str, str]] = field(default_factory=list)  # short name or *, full name
    code: list[Excerpt] = field(default_factory=list)  # equations and algorithms

    @property
    def is_class(self) -> bool:
        return not self.prefixes.isdisjoint((*CLASS_WORDS, "operator"))


def read_classes(texts: dict[str, str]) -> Declaration:
    """Return a nameless package that holds the classes of all files."""
    top = Declaration("", {"package"})
    files = [_Parser(file, text).file() for file, text in texts.items()]
    for within, classes in sorted(files, key=lambda file: len(file[0])):
        package = top
        for name in within:
            package = package.members.setdefault(name, Declaration(name, {"package"}))
        package.members |= classes
    return top


class Tokens:
    """A cursor. Beyond the last token it reads an empty word."""

    def __init__(self, excerpt: Excerpt) -> None:
        self.excerpt = excerpt
        self.words = [*(token[0] for token in excerpt.tokens), "", ""]
        self.index = 0

    @property
    def word(self) -> str:
        return self.words[self.index]

    def take(self) -> str:
        if not self.word:
            raise Refusal("this Modelica is not understood", self.excerpt.span)
        self.index += 1
        return self.words[self.index - 1]

    def accept(self, *words: str) -> bool:
        return self.word in words and bool(self.take())

    def dotted_name(self) -> str:
        name = "." * self.accept(".") + self.take()
        while self.word == "." and self.words[self.index + 1] not in ("{", "*"):
            name += self.take() + self.take()
        return name

    def since(self, first: int) -> Excerpt:
        return Excerpt(self.excerpt.file, self.excerpt.tokens[first : self.index])

    def skip(self) -> None:
        """Pass one token, or a bracket with all that is in it."""
        if self.take() in OPENING:
            self.skip_to(CLOSING)
            self.take()

    def skip_to(self, ends: Collection[str]) -> None:
        while self.word not in ends:
            self.skip()


class _Parser(Tokens):
    def __init__(self, file: str, text: str) -> None:
        tokens = [token for token in TOKEN.finditer(text) if token[0][:2] not in ("//", "/*")]
        super().__init__(Excerpt(file, tokens))

    def file(self) -> tuple[list[str], dict[str, Declaration]]:
        within = ""
        classes: dict[str, Declaration] = {}
        if self.accept("within"):
            within = "" if self.word == ";" else self.dotted_name()
            self.take()
        while self.word:
            classes |= {item.name: item for item in self._element(several=True)}
            self.take()
        return re.findall(NAME, within), classes

    def _prefixes(self) -> set[str]:
        prefixes = set()
        while self.word in PREFIXES:
            prefixes.add(self.take())
        return prefixes

    def _element(self, *, several: bool) -> list[Declaration]:
        first = self.index
        kind = Declaration("", self._prefixes())
        items = [self._class(kind)] if kind.is_class else self._components(kind, several)
        if self.accept("constrainedby"):
            self.dotted_name()
            items[-1].constraint = self._modification()
            items[-1].is_constrained = True
            self.skip_to(VALUE_ENDS[:3])
        for item in items:
            item.text = self.since(first)
        return items

    def _dimensions(self) -> set[str]:
        first = self.index
        if self.word == "[":
            self.skip()
        return set(self.words[first : self.index])

    def _components(self, kind: Declaration, several: bool) -> list[Declaration]:
        type_name, size_words = self.dotted_name(), self._dimensions()
        items: list[Declaration] = []
        while not items or (several and self.accept(",")):
            item = Declaration(self.take(), kind.prefixes, type_name=type_name)
            item.size_words = self._dimensions() | size_words
            item.modification = self._modification()
            self.skip_to((",", ";", ")", "constrainedby"))
            items.append(item)
        return items

    def _class(self, item: Declaration) -> Declaration:
        extends_inherited = self.accept("extends")
        item.name = self.take()
        if extends_inherited:
            item.bases.append(("", self._modification()))
        if not self.accept("="):
            self._composition(item)
        elif self.accept("enumeration"):
            item.type_name = "Integer"
        else:
            self._prefixes()
            item.type_name, item.size_words = self.dotted_name(), self._dimensions()
            item.modification = self._modification()
        self.skip_to((",", ";", ")", "constrainedby"))
        return item

    def _composition(self, item: Declaration) -> None:
        while self.word.startswith('"') or self.word == "+":
            self.take()
        while not self.accept("end"):
            if self.accept("public", "protected"):
                continue
            if self.word in SECTIONS:
                item.code.append(self._code(item.name))
                continue
            if self.accept("import"):
                item.imports += self._imports()
            elif self.accept("extends"):
                item.bases.append((self.dotted_name(), self._modification()))
            elif self.word != "annotation":
                item.members |= {member.name: member for member in self._element(several=True)}
            self.skip_to((";",))
            self.take()

    def _code(self, class_name: str) -> Excerpt:
        first, end = self.index, ["end", class_name]
        while self.word not in ("public", "protected"):
            if self.words[self.index : self.index + 2] == end:
                break
            self.skip()
        return self.since(first)

    def _imports(self) -> list[tuple[str, str]]:
        name = self.dotted_name()
        if self.accept("="):
            return [(name, self.dotted_name())]
        if self.accept(".*") or (self.accept(".") and self.accept("*")):
            return [("*", name)]
        names = []
        while self.accept("{", ","):
            names.append(self.take())
        return [(short, f"{name}.{short}") for short in names] or [(name.split(".")[-1], name)]

    def _modification(self) -> Modification:
        result = Modification()
        if self.accept("("):
            while not self.accept(")"):
                result.members.append(self._argument())
                self.skip_to((",", ")"))
                self.accept(",")
        if self.word in ("=", ":="):
            first = self.index
            self._skip_value()
            result.value = self.since(first)
        return result

    def _skip_value(self) -> None:
        """A string or an `if` that follows a whole operand is a description or a condition."""
        while self.word not in VALUE_ENDS:
            before = self.words[self.index - 1]
            is_open = before in ("=", ":=", "+", "==", "<>", "if", "then", "else", "elseif")
            if (self.word == "if" or self.word.startswith('"')) and not is_open:
                return
            self.skip()

    def _argument(self) -> tuple[str, Modification]:
        first = self.index
        prefixes = self._prefixes()
        if prefixes & {"redeclare", "replaceable"}:
            self.index = first
            item = self._element(several=False)[0]
            return item.name, Modification(each="each" in prefixes, redeclared=item)
        name = self.take()  # dotted names have been nested by then
        result = self._modification()
        result.each = "each" in prefixes
        return name, result
