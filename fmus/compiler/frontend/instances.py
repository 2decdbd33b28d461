"""Modelica's rules for looking up names, and for which of several modifiers counts."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

from fmus.compiler.frontend.declarations import Declaration, Excerpt, Modification
from fmus.compiler.frontend.repairs import NAME
from fmus.compiler.syntax import Refusal

Index = tuple[tuple[int, int], ...]  # a subscript and a size for each dimension


@dataclass(frozen=True)
class Layer:
    """A modification on its way down from where it is written to a variable."""

    modification: Modification
    scope: Scope
    index: Index = ()  # of the component arrays passed, which each take one part of a value
    fields: tuple[tuple[Index, str], ...] = ()  # the way into the value, if that is a record
    depth: int = 0

    def inside(self, name: str, index: Index) -> list[Layer]:
        """What this says about a member, of the element `index` if it modifies an array."""
        own = self.modification
        layers = [
            Layer(member, self.scope, self.index + index * (not member.each), (), self.depth + 1)
            for key, member in own.members
            if key == name
        ]
        if own.value:
            fields = (*self.fields, (self.index + index, name))
            layers.append(Layer(Modification(value=own.value), self.scope, (), fields, 1))
        return layers


@dataclass(eq=False)
class Member:
    """A class or a component of an instance, with its modifiers from the outermost on."""

    declaration: Declaration
    scope: Scope  # in which its type is looked up
    owner: Instance
    layers: list[Layer]
    _instances: dict[Index, Instance] = field(default_factory=dict)

    @property
    def path(self) -> str | None:
        """The flat name; None for a class, and for a constant in one."""
        if self.declaration.is_class or self.owner.path is None:
            return None
        return f"{self.owner.path}.{self.declaration.name}".removeprefix(".")

    def instance(self, index: Index = ()) -> Instance:
        if index not in self._instances:
            subscripts = ",".join(str(subscript) for subscript, _ in index)
            path = self.path and self.path + (f"[{subscripts}]" if index else "")
            self._instances[index] = instance = Instance(path, self.owner)
            instance.add(self, [(layer, index) for layer in self.layers])
        return self._instances[index]

    def value(self) -> Layer | None:
        return next((layer for layer in self.layers if layer.modification.value), None)


class Instance:
    """A class with all that it inherits and all modifiers that reach it."""

    def __init__(self, path: str | None, parent: Instance | None) -> None:
        self.path, self.parent = path, parent
        self.members: dict[str, Member] = {}
        self.scopes: list[Scope] = []  # of the class and of its bases
        self.layers: list[tuple[Layer, Index]] = []
        self.predefined = ""  # such as Real, if that is what the class comes down to
        self.is_array = False

    def add(self, member: Member, layers: list[tuple[Layer, Index]]) -> dict[str, Member]:
        """Take in the class that `member` is or has. Its own modifiers are among `layers`."""
        declaration = member.declaration
        self.is_array |= bool(declaration.size_words)
        if declaration.type_name:
            return self._inherit(member.scope, declaration.type_name, layers)
        scope = Scope(self, declaration, member.scope)
        if any(other.declaration is declaration for other in self.scopes):
            return {}
        self.scopes.append(scope)
        for name, inner in declaration.members.items():
            if name not in self.members:
                self.members[name] = self._member(inner, scope, layers)
            scope.members[name] = self.members[name]
        for name, modification in declaration.bases:
            inherited = self._inherit(scope, name, [*layers, (Layer(modification, scope), ())])
            scope.members |= inherited
        return scope.members

    def _inherit(
        self, scope: Scope, name: str, layers: list[tuple[Layer, Index]]
    ) -> dict[str, Member]:
        base = scope.lookup(name) if name else scope.replaced_class()
        if base is None:
            self.predefined, self.layers = name, layers
            return {}
        return self.add(base, [*layers, *((layer, ()) for layer in base.layers)])

    def _member(
        self, declaration: Declaration, scope: Scope, outer: list[tuple[Layer, Index]]
    ) -> Member:
        layers = [new for layer, index in outer for new in layer.inside(declaration.name, index)]
        layers.append(Layer(Modification(redeclared=declaration), scope))
        member, kept = None, []
        for layer in layers:
            given = layer.modification.redeclared
            if given is None:
                kept.append(layer)
                continue
            if layer.depth > 1:
                cause = f"'{given.name}' is redeclared more than one level down"
                raise Refusal(cause, given.text.span)
            # What a replaced declaration says is lost, unless it stands in for a constraint.
            if member is None or not given.is_constrained:
                kept.append(replace(layer, modification=given.modification, depth=0))
            kept.append(replace(layer, modification=given.constraint, depth=0))
            if member is None:
                size_words = given.size_words or declaration.size_words
                prefixes = given.prefixes | declaration.prefixes
                chosen = replace(given, size_words=size_words, prefixes=prefixes)
                member = Member(given if given is declaration else chosen, layer.scope, self, kept)
        assert member is not None
        return member

    def attribute(self, name: str) -> Layer | None:
        """The modifier that sets `start`, say, of a variable."""
        found = (new for layer, _ in self.layers for new in layer.inside(name, ()))
        return next((new for new in found if new.modification.value and not new.fields), None)


@dataclass(eq=False)
class Scope:
    """The text of one class, as a part of an instance."""

    instance: Instance
    declaration: Declaration
    enclosing: Scope | None
    members: dict[str, Member] = field(default_factory=dict)

    @property
    def top(self) -> Scope:
        return self.enclosing.top if self.enclosing else self

    def lookup(self, name: str) -> Member | None:
        first, *rest = re.findall(NAME, name)
        member = (self.top if name.startswith(".") else self).find(first)
        for step in rest:
            member = member and member.instance().members.get(step)
        return member

    def find(self, name: str) -> Member | None:
        if member := self.members.get(name):
            return _inner(member) if "outer" in member.declaration.prefixes else member
        for short, full in sorted(self.declaration.imports, key=lambda pair: pair[0] == "*"):
            target = f"{full}.{name}" if short == "*" else full
            if short in (name, "*") and (member := self.top.lookup(target)):
                return member
        return self.enclosing.find(name) if self.enclosing else None

    def replaced_class(self) -> Member | None:
        """The inherited class that `redeclare function extends f` builds on."""
        name, siblings = self.declaration.name, self.enclosing
        scopes = siblings.instance.scopes if siblings else []
        for scope in scopes[scopes.index(siblings) + 1 :] if siblings else ():
            if name in scope.declaration.members:
                return Member(scope.declaration.members[name], scope, scope.instance, [])
        return None

    def texts(self) -> list[Excerpt]:
        """The equations, statements and component declarations that are written here."""
        members = self.declaration.members.values()
        return [*self.declaration.code, *(item.text for item in members if not item.is_class)]


def _inner(outer: Member) -> Member | None:
    name, owner = outer.declaration.name, outer.owner.parent
    while owner:
        member = owner.members.get(name)
        if member and "inner" in member.declaration.prefixes:
            return member
        owner = owner.parent
    return None


def instantiate(classes: Declaration, model: str) -> Instance:
    """Components are instantiated when they are asked for."""
    top = Instance(None, None)
    scope = Scope(top, classes, None)
    for name, declaration in classes.members.items():
        layers = [Layer(declaration.modification, scope)]
        scope.members[name] = Member(declaration, scope, top, layers)
    root = Instance("", None)
    root.add(scope.members[model], [])
    return root
