"""Read rumoca's flat model. Everything known about its JSON format is in this file."""

import itertools
import json
import re
from bisect import bisect_right
from collections.abc import Callable, Iterator
from typing import Any

from fmus.builtin.rumoca_repairs import condition_names
from fmus.builtin.syntax import (
    PATH_STEP,
    Argument,
    FlatModel,
    Function,
    Node,
    Refusal,
    Section,
    Span,
    Variable,
)

Json = Any
TOKEN = re.compile(
    rb'"(?:\\.|[^"\\])*"|//[^\n]*|/\*.*?\*/|HideResult\s*=\s*true|[()\[\]{},;]', re.DOTALL
)
ARRAY_KINDS = {"Array": "array", "Horizontal": "columns", "Vertical": "rows"}
NAMED_ARGUMENT = "__rumoca_named_arg__."


def read_model(name: str, compiled: Any, shown_path: Callable[[str], str]) -> FlatModel:
    """Convert a `rumoca.Model`. `shown_path` gives the name under which a file is reported."""
    flat = json.loads(compiled.to_json("flat", pretty=False))
    files = json.loads(compiled.to_json("dae", pretty=False))["source_map"]["files"]
    reader = _Reader(flat, files, shown_path)
    reader.refuse_events()
    return FlatModel(
        name=name,
        description=reader.class_description(name),
        variables={name: reader.variable(data) for name, data in flat["variables"].items()},
        functions={name: reader.function(data) for name, data in flat["functions"].items()},
        equations=reader.section(""),
        initial=reader.section("initial_"),
    )


def _tagged(data: Json) -> tuple[str, Json]:
    """Split one of serde's externally tagged values."""
    return (data, {}) if isinstance(data, str) else next(iter(data.items()))


class _Reader:
    def __init__(self, flat: Json, files: Json, shown_path: Callable[[str], str]) -> None:
        self.flat = flat
        self.conditions = {name for _, _, text in files for name in condition_names(text)}
        self.paths = {number: shown_path(path) for number, path, _ in files}
        self.texts = {number: text.encode() for number, _, text in files}
        self.line_starts = {
            number: [0, *(match.end() for match in re.finditer(b"\n", text))]
            for number, text in self.texts.items()
        }
        self.local_names: set[str] = set()  # of the function being read; they hide the model's
        self.final = flat.get("variable_final_flags", {})
        self.types = {number: name.title() for name, number in flat["predefined_types"].items()}
        # rumoca has already chosen branches and sizes with these, so they cannot be tuned.
        self.selecting = {
            name
            for selection in flat.get("parameter_branch_selections", ())
            for candidates in selection["references"]
            for name in candidates
        }

    def _span(self, data: Json, key: str = "span") -> Span:
        span = data.get(key)
        if not span or not self.paths.get(span["source"]):
            return None
        line = bisect_right(self.line_starts[span["source"]], span["start"])
        return f"{self.paths[span['source']]}:{line}"

    def class_description(self, name: str) -> str:
        """The flat model is a wrapper's, so the description is read from the source."""
        short = re.escape(name.rpartition(".")[2]).encode()
        pattern = re.compile(rb"\b(?:model|block|class)\s+" + short + rb'\s+"((?:\\.|[^"\\])*)"')
        found = [match[1] for text in self.texts.values() for match in pattern.finditer(text)]
        return re.sub(r'\\(["\\])', r"\1", found[0].decode()) if len(found) == 1 else ""

    def _decides_components(self, data: Json) -> bool:
        return data["component_ref"]["parts"][-1]["ident"] in self.conditions

    def _is_hidden(self, data: Json) -> bool:
        """Annotations are not in the flat model: scan the declaration up to its end."""
        span, depth = data["source_span"], 0
        for token in TOKEN.finditer(self.texts.get(span["source"], b""), span["start"]):
            depth += (token[0] in b"([{") - (token[0] in b")]}")
            if token[0].startswith(b"HideResult") or (token[0] in b",;" and depth <= 0):
                return token[0].startswith(b"HideResult")
        return False

    def refuse_events(self) -> None:
        for chain in self.flat["when_chains"]:
            raise Refusal("'when' needs events", self._span(chain))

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
            hidden=self._is_hidden(data),
            final=final,
            # rumoca marks every final parameter as evaluated, though it may follow a free one.
            structural=(data["evaluate"] and not final)
            or name in self.selecting
            or self._decides_components(data),
            modified=data["binding_from_modification"],
            span=self._span(data, "source_span"),
        )

    def _causality(self, data: Json) -> str:
        """Nested components keep their prefixes; only the outermost ones face the user."""
        causality = _tagged(data["causality"])[0].lower()
        parts = PATH_STEP.findall(data["name"])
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
                    self._member_shapes(item),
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

    def _member_shapes(self, argument: Json) -> dict[str, tuple[int, ...]]:
        record = self.flat["record_types"].get(str(argument["type_def_id"]), {"fields": ()})
        return {member["name"]: tuple(member["dims"]) for member in record["fields"]}

    def _is_model_variable(self, name: str) -> bool:
        return (
            name in self.flat["variables"] and PATH_STEP.findall(name)[0][0] not in self.local_names
        )

    def section(self, prefix: str) -> Section:
        return Section(
            residuals=list(self._residuals(prefix)),
            algorithms=[self._block(a["statements"]) for a in self.flat[prefix + "algorithms"]],
            assertions=[self._assertion(a) for a in self.flat[prefix + "assert_equations"]],
        )

    def _residuals(self, prefix: str) -> Iterator[Node]:
        rows = {
            index: Node("group", None, (self.expression(row["residual"]),), self._span(row))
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
        span = self._span(body)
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
            for ident, subs in PATH_STEP.findall(name)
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
        return Node("assert", None, arguments, self._span(body))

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
        span = self._span(body)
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
