"""Flatten a model with rumoca. Everything known about rumoca's formats is in this file."""

import itertools
import json
import re
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import rumoca

from fmus.builtin.syntax import (
    Argument,
    FlatModel,
    Function,
    Node,
    Refusal,
    Section,
    Span,
    Variable,
    refusal_error,
)
from postcapture.errors import PostcaptureError

Json = Any
WRAPPER = "PostCaptureExport"
ARRAY_KINDS = {"Array": "array", "Horizontal": "columns", "Vertical": "rows"}
NAMED_ARGUMENT = "__rumoca_named_arg__."
NAME_PART = re.compile(r"((?:'(?:\\.|[^'\\])*'|[^.\['])+)(?:\[([\d, ]+)\])?")


def flatten(model: str, roots: Sequence[Path], modifiers: str) -> FlatModel:
    """Flatten `model`, found below `roots`, with the given modifiers applied."""
    modified = f"{model}({modifiers})" if modifiers else model
    try:
        session = rumoca.Session(roots=[str(root) for root in roots])
        compiled = session.loads(
            f"model {WRAPPER} extends {modified}; end {WRAPPER};", model=WRAPPER, filename=WRAPPER
        )
        flat = json.loads(compiled.to_json("flat", pretty=False))
    except rumoca.RumocaError as error:
        raise _load_error(model, error) from None

    @cache
    def sources() -> dict[int, tuple[str, bytes]]:
        files = compiled.to_dict("dae")["source_map"]["files"]
        return {number: (name, text.encode()) for number, name, text in files}

    def locate(span: Span) -> str:
        if span is None or span[0] not in sources():
            return ""
        name, text = sources()[span[0]]
        line = text.count(b"\n", 0, span[1]) + 1
        return "" if name == WRAPPER else f"{name}:{line}"

    reader = _Reader(flat)
    try:
        reader.refuse_events()
        return FlatModel(
            name=model,
            description=flat.get("model_description") or "",
            variables={name: reader.variable(data) for name, data in flat["variables"].items()},
            functions={name: reader.function(data) for name, data in flat["functions"].items()},
            equations=reader.section(""),
            initial=reader.section("initial_"),
            locate=locate,
        )
    except Refusal as refusal:
        raise refusal_error(model, locate(refusal.span), refusal) from None


def _load_error(model: str, error: Exception) -> PostcaptureError:
    return PostcaptureError(f"cannot compile {model}: {str(error).replace(WRAPPER, model)}")


def _tagged(data: Json) -> tuple[str, Json]:
    """Split one of serde's externally tagged values."""
    return (data, {}) if isinstance(data, str) else next(iter(data.items()))


def _span(data: Json, key: str = "span") -> Span:
    span = data.get(key)
    return (span["source"], span["start"]) if span else None


class _Reader:
    def __init__(self, flat: Json) -> None:
        self.flat = flat
        self.local_names: set[str] = set()  # of the function being read; they hide the model's
        self.final = flat.get("variable_final_flags", {})
        self.types = {number: name.title() for name, number in flat["predefined_types"].items()}
        # rumoca has already chosen branches and sizes with these, so they cannot be tuned.
        self.selecting = {
            name
            for selection in flat["parameter_branch_selections"]
            for candidates in selection["references"]
            for name in candidates
        }

    def refuse_events(self) -> None:
        for chain in self.flat["when_chains"]:
            raise Refusal("'when' needs events", _span(chain))

    def variable(self, data: Json) -> Variable:
        name = data["name"]
        variability = _tagged(data["variability"])[0].lower().replace("empty", "continuous")
        canonical = self.flat["effective_types"][str(data["type_id"])]["canonical_type"]
        final = bool(self.final.get(name))
        keys = ("start", "min", "max", "nominal")
        return Variable(
            name=name,
            type_name=self.types.get(canonical, "Integer"),
            variability=variability,
            causality=self._causality(data),
            shape=tuple(data["dims"]),
            binding=self._optional(data["binding"]),
            attributes={key: self.expression(data[key]) for key in keys if data[key]},
            fixed=tuple(data["fixed"] or ()),
            unit=data["unit"] or "",
            description=data["description"] or "",
            protected=data["is_protected"],
            final=final,
            # rumoca marks every final parameter as evaluated, though it may follow a free one.
            structural=(data["evaluate"] and not final) or name in self.selecting,
            modified=data["binding_from_modification"],
            span=_span(data, "source_span"),
        )

    def _causality(self, data: Json) -> str:
        """Nested components keep their prefixes; only the outermost ones face the user."""
        causality = _tagged(data["causality"])[0].lower()
        parts = NAME_PART.findall(data["name"])
        owner = parts[0][0]
        records = self.flat["record_instances"]
        outermost = (
            len(parts) == 1
            or owner in self.flat["top_level_connectors"]
            or owner in self.flat["top_level_input_components"]
            or owner in records
        )
        public = outermost and not data["is_protected"]
        return causality if causality in ("input", "output") and public else "local"

    def function(self, data: Json) -> Function:
        def arguments(key: str) -> tuple[Argument, ...]:
            return tuple(
                Argument(
                    item["name"],
                    self._subscripts(item["shape_expr"]),
                    self._optional(item["default"]),
                )
                for item in data[key]
            )

        keys = ("inputs", "outputs", "locals")
        self.local_names = {item["name"] for key in keys for item in data[key]}
        function = Function(
            data["name"],
            arguments("inputs"),
            arguments("outputs"),
            arguments("locals"),
            self._block(data["body"]),
            data["is_constructor"],
            bool(data.get("external")),
        )
        self.local_names = set()
        return function

    def _is_model_variable(self, name: str) -> bool:
        return (
            name in self.flat["variables"] and NAME_PART.findall(name)[0][0] not in self.local_names
        )

    def section(self, prefix: str) -> Section:
        return Section(
            residuals=list(self._residuals(prefix)),
            algorithms=[self._block(a["statements"]) for a in self.flat[prefix + "algorithms"]],
            assertions=[self._assertion(a) for a in self.flat[prefix + "assert_equations"]],
        )

    def _residuals(self, prefix: str) -> Iterator[Node]:
        rows = {
            index: Node("group", None, (self.expression(row["residual"]),), _span(row))
            for index, row in enumerate(self.flat[prefix + "equations"])
        }
        # Inside some for-equations only the corners are real: the rest are placeholders.
        for family in self.flat[prefix + "structured_equations"]:
            if family["interiors_materialized"]:
                continue
            first = family["first_equation_index"]
            if not family["template"]:
                raise Refusal("this for-equation cannot be unrolled", rows[first].span)
            binders = family["domain"]["binders"]
            names = [binder["display_name"] for binder in binders]
            ranges = [
                range(b["lower"], b["upper"] + (1 if b["step"] > 0 else -1), b["step"])
                for b in binders
            ]
            bodies = [self.expression(body) for body in family["template"]["body"]]
            cells = itertools.product(itertools.product(*ranges), bodies)
            for index, (point, body) in enumerate(cells, first):
                bound = dict(zip(names, point, strict=True))
                rows[index] = Node("bind", bound, (body,), rows[index].span)
        yield from rows.values()

    def _optional(self, data: Json) -> Node | None:
        return self.expression(data) if data else None

    def _all(self, items: Json) -> tuple[Node, ...]:
        return tuple(self.expression(item) for item in items)

    def expression(self, data: Json) -> Node:
        tag, body = _tagged(data)
        span = _span(body)
        match tag:
            case "Literal":
                return Node("literal", _tagged(body["value"])[1], (), span)
            case "VarRef":
                return self._indexed(self._reference(body["name"], span), body["subscripts"], span)
            case "Index":
                return self._indexed(self.expression(body["base"]), body["subscripts"], span)
            case "FieldAccess":
                return Node("field", body["field"], (self.expression(body["base"]),), span)
            case "Binary":
                return Node("binary", body["op"], self._all([body["lhs"], body["rhs"]]), span)
            case "Unary":
                return Node("unary", body["op"], self._all([body["rhs"]]), span)
            case "BuiltinCall":
                name = body["function"][0].lower() + body["function"][1:]
                return Node("builtin", name, self._all(body["args"]), span)
            case "FunctionCall":
                return self._call(body["name"]["name"], body["args"], span)
            case "If":
                parts = [*itertools.chain(*body["branches"]), body["else_branch"]]
                return Node("if", None, self._all(parts), span)
            case "Array":
                return Node(ARRAY_KINDS[body["kind"]], None, self._all(body["elements"]), span)
            case "Tuple":
                return Node("tuple", None, self._all(body["elements"]), span)
            case "Range":
                step = self._optional(body["step"]) or Node("literal", 1)
                start, stop = self._all([body["start"], body["end"]])
                return Node("range", None, (start, step, stop), span)
            case "ArrayComprehension" if not body.get("filter"):
                node = self.expression(body["expr"])
                for index in body["indices"]:  # the last index is the outermost dimension
                    values = self.expression(index["range"])
                    node = Node("comprehension", index["name"], (node, values), span)
                return node
            case "Empty":
                return Node("omitted", None, (), span)
            case "StringConversion":
                return Node("literal", "...", (), span)  # only messages can hold one
        return Node("unsupported", f"the expression {tag}", (), span)

    def _call(self, name: str, arguments: Json, span: Span) -> Node:
        if name.startswith(NAMED_ARGUMENT):
            return Node("named", name.removeprefix(NAMED_ARGUMENT), self._all(arguments), span)
        return Node("call", name, self._all(arguments), span)

    def _reference(self, reference: Json, span: Span) -> Node:
        name = reference["name"]
        if self._is_model_variable(name):
            return Node("name", name, (), span)
        if "." in name and name in self.flat["enum_literal_ordinals"]:
            return Node("literal", self.flat["enum_literal_ordinals"][name], (), span)
        if reference.get("component_ref"):
            return self._path(reference["component_ref"]["parts"], span)
        parts = [
            {"ident": ident, "subs": [{"Index": {"value": int(i)}} for i in subs.split(",") if i]}
            for ident, subs in NAME_PART.findall(name)
        ]
        return self._path(parts, span)

    def _path(self, parts: Json, span: Span) -> Node:
        node = self._indexed(Node("name", parts[0]["ident"], (), span), parts[0]["subs"], span)
        for part in parts[1:]:
            node = self._indexed(Node("field", part["ident"], (node,), span), part["subs"], span)
        return node

    def _indexed(self, base: Node, subscripts: Json, span: Span) -> Node:
        if not subscripts:
            return base
        return Node("index", None, (base, *self._subscripts(subscripts)), span)

    def _subscripts(self, subscripts: Json) -> tuple[Node, ...]:
        def subscript(tag: str, body: Json) -> Node:
            if tag == "Colon":
                return Node("colon")
            return (
                Node("literal", body["value"]) if tag == "Index" else self.expression(body["expr"])
            )

        return tuple(subscript(*_tagged(item)) for item in subscripts or ())

    def _block(self, statements: Json) -> Node:
        nodes = tuple(self._statement(item) for item in statements or ())
        return Node("block", None, nodes, nodes[0].span if nodes else None)

    def _assertion(self, body: Json) -> Node:
        level = self._optional(body.get("level")) or Node("literal", 2)
        arguments = (*self._all([body["condition"], body["message"]]), level)
        return Node("assert", None, arguments, _span(body))

    def _target(self, reference: Json, span: Span) -> Node:
        if not reference:
            return Node("omitted")
        *owners, last = reference["parts"]
        indices = [[str(s.value) for s in self._subscripts(part["subs"])] for part in owners]
        steps = [
            part["ident"] + (f"[{','.join(index)}]" if index else "")
            for part, index in zip(owners, indices, strict=True)
        ]
        name = ".".join([*steps, last["ident"]])
        if self._is_model_variable(name):
            return self._indexed(Node("name", name, (), span), last["subs"], span)
        return self._path(reference["parts"], span)

    def _statement(self, data: Json) -> Node:
        tag, body = _tagged(data)
        span = _span(body)
        match tag:
            case "Assignment":
                target = self._target(body["comp"], span)
                return Node("assign", None, (target, self.expression(body["value"])), span)
            case "FunctionCall":
                callee = body["comp"]
                name = callee.get("name") or ".".join(part["ident"] for part in callee["parts"])
                if name == "assert":
                    keys = ("condition", "message", "level")
                    return self._assertion(dict(zip(keys, body["args"], strict=False)) | body)
                targets = tuple(self._target(output, span) for output in body["outputs"])
                call = self._call(name, body["args"], span)
                return Node("assign", None, (Node("tuple", None, targets), call), span)
            case "For":
                node = self._block(body["equations"])
                for index in reversed(body["indices"]):
                    node = Node(
                        "for", index["ident"], (self.expression(index["range"]), node), span
                    )
                return node
            case "While":
                condition = self.expression(body["block"]["cond"])
                return Node("while", None, (condition, self._block(body["block"]["stmts"])), span)
            case "If":
                node = self._block(body["else_block"])
                for branch in reversed(body["cond_blocks"]):
                    condition = self.expression(branch["cond"])
                    node = Node(
                        "branch", None, (condition, self._block(branch["stmts"]), node), span
                    )
                return node
            case "Assert":
                return self._assertion(body)
            case "Return" | "Break":
                return Node(tag.lower(), None, (), span)
            case "Empty":
                return Node("block")
        raise Refusal(f"'{tag.lower()}' needs events", span)
