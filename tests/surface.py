"""What a program can see of postcapture: names, members, arguments, flags and model names.

Run as a script under a release, this prints that release's list. Objects are named by the route
to them, such as postcapture/run/verdict, so that internal classes are free to move.
"""

import argparse
import ast
import importlib
import inspect
import json
import re
import subprocess
import sys
import tempfile
import textwrap
import typing
from contextlib import suppress
from functools import cache, cached_property

import postcapture
from fmus.checks.running import RunningFmu
from pysim.cli import main

MODULES = ("postcapture", "estimators", "fmus.checks")
SPECIAL = {"__call__", "__contains__", "__enter__", "__getitem__", "__setitem__", "__iter__"}
SPECIAL |= {"__len__", "__bool__"}
REQUIRED = "required"


def is_ours(value):
    package = getattr(value, "__module__", "").partition(".")[0]
    return inspect.isclass(value) and package in ("postcapture", "estimators", "fmus", "pysim")


def hints(value):
    with suppress(NameError, TypeError):  # Some names exist only for type checking.
        return typing.get_type_hints(value)
    return getattr(value, "__annotations__", {})


@cache
def class_members(cls):
    """Methods, properties, fields, and whatever a method assigns to `self`."""
    found = {}
    for base in filter(is_ours, reversed(cls.__mro__)):
        tree = ast.parse(textwrap.dedent(inspect.getsource(base)))
        for node in ast.walk(tree):
            is_store = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
            if is_store and getattr(node.value, "id", "") == "self":
                found.setdefault(node.attr, None)
        defined = [node.name for node in tree.body[0].body if isinstance(node, ast.FunctionDef)]
        found |= {name: inspect.getattr_static(base, name, None) for name in defined}
        found |= {name: hints(base).get(name) for name in inspect.get_annotations(base)}
        for node in tree.body[0].body:
            for target in getattr(node, "targets", []):
                found.setdefault(getattr(target, "id", "_"), None)
    found.pop("model_config", None)
    validators = getattr(cls, "__pydantic_decorators__", None)
    hidden = {*validators.field_validators, *validators.model_validators} if validators else ()
    return {
        name: getattr(value, "__func__", value)
        for name, value in found.items()
        if (name in SPECIAL or not name.startswith("_")) and name not in hidden
    }


def classes_of(value):
    """Our classes that a member is, holds or returns."""
    if isinstance(value, property | cached_property):
        value = getattr(value, "fget", None) or value.func
    if inspect.isfunction(value):
        value = hints(value).get("return")
    if is_ours(value) and not typing.get_args(value):
        return (value,)
    return tuple(cls for part in typing.get_args(value) for cls in classes_of(part))


@cache
def roots():
    scenarios = postcapture.builtin_scenarios()
    kinds = {f"scenario {name}": type(postcapture.load_scenario(name)) for name in scenarios}
    return kinds | {"open_fmu": RunningFmu}


def classes_at(route):
    parent, _, name = route.rpartition("/")
    return classes_of(members(parent).get(name) if parent else roots().get(name))


def members(route):
    if route in MODULES:
        module = importlib.import_module(route)
        return {name: getattr(module, name) for name in module.__all__}
    return {
        name: value
        for cls in classes_at(route)
        for name, value in class_members(cls).items()
        # Each kind promises its keys; the methods that are promised are those of Scenario.
        if not route.startswith("scenario ") or name in getattr(cls, "model_fields", ())
    }


def shown(default):
    is_plain = default is None or isinstance(default, str | int | float | tuple | list)
    return repr(default) if is_plain else "an object"


def signature(route, value):
    """Each argument as "name kind default". Only exported classes are for users to construct."""
    is_made = route in MODULES and is_ours(value) and not issubclass(value, Exception)
    if not (inspect.isfunction(value) or (is_made and typing.Protocol not in value.__bases__)):
        return None
    found = []
    for name, argument in inspect.signature(value).parameters.items():
        if typing.get_origin(argument.annotation) is typing.Unpack:
            keys = typing.get_args(argument.annotation)[0].__annotations__
            found += [f"{key} keyword_only optional" for key in keys]
        elif argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            found.append(f"*{argument.kind.name.lower()} keyword_only optional")
        elif name not in ("self", "cls"):
            default = REQUIRED if argument.default is argument.empty else shown(argument.default)
            found.append(f"{name} {argument.kind.name.lower()} {default}")
    return found


def signatures(route):
    return {name: signature(route, value) for name, value in sorted(members(route).items())}


def routes():
    """The shortest route to each class that can be reached."""
    found, seen, waiting = [], set(), [*MODULES, *roots()]
    for route in waiting:
        classes = set(classes_at(route))
        if route in MODULES or classes - seen:
            seen |= classes
            found.append(route)
            waiting += [f"{route}/{name}" for name in sorted(members(route))]
    return found


def commands():
    """Each command's arguments, in the form of a signature, with an entry for each choice."""
    cli, found = sys.modules[main.__module__], {}

    def read(command, parser):
        arguments = found.setdefault(command, [])
        for place, action in enumerate(parser._actions):
            if isinstance(action, argparse._SubParsersAction):
                for name, child in action.choices.items():
                    read(f"{command} {name}", child)
                continue
            default = REQUIRED if action.required else shown(action.default)
            kind = "keyword_only" if action.option_strings else "positional_only"
            for flag in action.option_strings or [f"#{place}"]:
                arguments.append(f"{flag}{'=' * (action.nargs != 0)} {kind} {default}")
                if action.option_strings:
                    arguments += [f"{flag}={one} {kind} optional" for one in action.choices or ()]
        found[command] = list(dict.fromkeys(arguments))

    for name in cli.COMMANDS:
        read("postcapture", cli.build_parser(name))
    return found


def modelica():
    """The public parameters, inputs and outputs of each class, inherited ones included."""
    own, parents = {}, {}
    token = re.compile(
        r"\b(?:model|block|record|function|connector|package|type|class)\s+(?P<new>\w+)"
        r"(?P<short>\s*=[^;]*)?"
        r"|\bend\s+(?P<end>\w+)|\b(?P<section>protected|public)\b|\bextends\s+(?P<base>[\w.]+)"
        r"|(?<!final )\b(?:parameter|input|output)\s+[\w.]+(?:\[[^]]*\])?\s+(?P<name>\w+)"
    )
    for file in sorted(postcapture.library_path().rglob("*.mo")):
        text = re.sub(r'(?s)"(?:\\.|[^"\\])*"|//[^\n]*|/\*.*?\*/', "", file.read_text("utf-8"))
        path, is_public = re.findall(r"within\s+([\w.]+)", text), True
        for match in token.finditer(text):
            if match["new"]:
                own[".".join([*path, match["new"]])], is_public = [], True
                path += [] if match["short"] else [match["new"]]
            elif path and match["end"] == path[-1]:
                path.pop()
            elif match["section"]:
                is_public = match["section"] == "public"
            elif match["base"]:
                parents.setdefault(".".join(path), []).append(f".{match['base']}")
            elif match["name"] and is_public:
                own[".".join(path)].append(match["name"])

    def names(model):
        bases = (b for end in parents.get(model, ()) for b in own if f".{b}".endswith(end))
        return own[model] + [name for base in bases if base != model for name in names(base)]

    return {model: names(model) for model in own}


def pytest_names():
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pytest"]
        options, fixtures = (
            subprocess.check_output([*command, flag], cwd=folder, text=True)
            for flag in ("--help", "--fixtures")
        )
    return [
        *re.findall(r"(?m)^  (--fmu[\w-]*)", options),
        *re.findall(r"(?m)^(\w*fmu\w*) -", fixtures),
    ]


def names():
    return modelica() | {
        "estimators": list(postcapture.ESTIMATORS),
        "scenarios": list(postcapture.builtin_scenarios()),
        "checks": list(importlib.import_module("fmus.checks").CHECKS),
        "pytest": pytest_names(),
    }


def breaks(old, new):
    """The ways in which a call that fitted the signature `old` could go wrong with `new`."""
    if old is None:
        return []
    if new is None:
        return ["cannot be called"]
    old, new = ([argument.split(" ", 2) for argument in each] for each in (old, new))
    found, matched = [], []
    positions = [[a for a in each if a[1] != "keyword_only"] for each in (old, new)]
    for argument in old:
        name, kind, default = argument
        fits = new if kind == "keyword_only" else positions[1][positions[0].index(argument) :][:1]
        if kind != "positional_only":
            fits = [fit for fit in fits if fit[0] == name and fit[1] != "positional_only"]
        matched += fits
        if not fits:
            found.append(f"{name} is gone or has moved")
        elif default not in (REQUIRED, fits[0][2]) and (
            default != "optional" or REQUIRED in fits[0]
        ):
            found.append(f"the default of {name} was {default}, and is {fits[0][2]}")
    return found + [
        f"{a[0]} is new and required" for a in new if a not in matched and REQUIRED in a
    ]


if __name__ == "__main__":
    python = {route: signatures(route) for route in routes()}
    print(json.dumps({"python": python, "commands": commands(), "names": names()}, indent=1))
