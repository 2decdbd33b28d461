"""Write modelDescription.xml and buildDescription.xml, for FMI 2 or 3."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from xml.etree.ElementTree import Element as Xml
from xml.etree.ElementTree import SubElement, indent, tostring

from fmus.compiler.codegen.dependencies import dependencies
from fmus.compiler.codegen.layout import Entry, Layout
from fmus.compiler.symbolic.system import Role
from fmus.compiler.syntax import Enumeration
from fmus.units import parse_unit, per_second

FMI3_TYPES = {"Real": "Float64", "Integer": "Int32"}
EXPERIMENT = {"StopTime": "stopTime", "Interval": "stepSize"}
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


@dataclass(frozen=True)
class Identity:
    model: str
    description: str
    identifier: str
    token: str
    fmi_version: int
    tolerance: float


def _add(parent: Xml, tag: str, **attributes: object) -> Xml:
    """Add an element, leaving out the attributes that are None."""
    texts = {k: NOT_XML.sub(" ", str(v)) for k, v in attributes.items() if v is not None}
    return SubElement(parent, tag, texts)


def _document(root: Xml) -> bytes:
    indent(root)
    return bytes(tostring(root, encoding="UTF-8", xml_declaration=True))


def build_description(identity: Identity, sources: Sequence[str]) -> bytes:
    root = Xml("fmiBuildDescription", fmiVersion="3.0")
    configuration = _add(root, "BuildConfiguration", modelIdentifier=identity.identifier)
    files = _add(configuration, "SourceFileSet", language="C99")
    for name in sources:
        _add(files, "SourceFile", name=name)
    return _document(root)


def model_description(identity: Identity, layout: Layout, sources: Sequence[str]) -> bytes:
    is_fmi2 = identity.fmi_version == 2
    root = _add(
        Xml("document"),
        "fmiModelDescription",
        fmiVersion=f"{identity.fmi_version}.0",
        modelName=identity.model,
        description=identity.description or None,
        generationTool=f"postcapture {version('postcapture')}",
        variableNamingConvention="structured",
        **{"guid" if is_fmi2 else "instantiationToken": identity.token},
        numberOfEventIndicators=len(layout.schedule.indicators) if is_fmi2 else None,
    )
    _interfaces(root, identity, sources)
    _units(root, layout.entries)
    _enumerations(root, layout.entries, is_fmi2)
    categories = _add(root, "LogCategories")
    for category in ("logEvents", "logStatusWarning", "logStatusError"):
        _add(categories, "Category", name=category)
    system = layout.system
    stated = {key: system.experiment.get(name) for name, key in EXPERIMENT.items()}
    start_time = system.start_time or 0
    _add(root, "DefaultExperiment", startTime=start_time, tolerance=identity.tolerance, **stated)
    if is_fmi2:
        tool = _add(_add(root, "VendorAnnotations"), "Tool", name="postcapture")
    _variables(_add(root, "ModelVariables"), layout, is_fmi2)
    _structure(_add(root, "ModelStructure"), layout, is_fmi2)
    if not is_fmi2:
        tool = _add(_add(root, "Annotations"), "Annotation", type="org.postcapture")
    capabilities = (
        "settableStates",
        "parameterDerivatives",
        "localDerivatives",
        "providesJacobian",
        "providesPropagation",
    )
    declared = _add(tool, "Capabilities", **dict.fromkeys(capabilities, "true"))
    if layout.remembering and not system.having(Role.SOLVED_PARAMETER):
        declared.set("fixedParametersOnlyStart", "true")  # so a change needs no restart
    return _document(root)


def _interfaces(root: Xml, identity: Identity, sources: Sequence[str]) -> None:
    if identity.fmi_version == 2:
        flags = ["canGetAndSetFMUstate", "canSerializeFMUstate", "providesDirectionalDerivative"]
        flags += ["canNotUseMemoryManagementFunctions"]
        exchange = []
    else:
        flags = ["canGetAndSetFMUState", "canSerializeFMUState", "providesDirectionalDerivatives"]
        flags += ["providesAdjointDerivatives"]
        exchange = ["needsCompletedIntegratorStep"]
    own = {"ModelExchange": exchange, "CoSimulation": ["canHandleVariableCommunicationStepSize"]}
    for tag, more in own.items():
        attributes = dict.fromkeys(flags + more, "true")
        interface = _add(root, tag, modelIdentifier=identity.identifier, **attributes)
        if identity.fmi_version == 2:
            files = _add(interface, "SourceFiles")
            for name in sources:
                _add(files, "File", name=name)


def _unit(entry: Entry) -> str:
    unit = entry.element.variable.unit if entry.element.variable.type_name == "Real" else ""
    return per_second(unit) if entry.element.role is Role.DERIVATIVE else unit


def _units(root: Xml, entries: Sequence[Entry]) -> None:
    definitions = _add(root, "UnitDefinitions")
    for name in sorted({"s", *map(_unit, entries)} - {""}):
        unit = _add(definitions, "Unit", name=name)
        if (parsed := parse_unit(name)).is_known:
            _add(unit, "BaseUnit", **parsed.to_fmi())


def _declared_type(entry: Entry) -> Enumeration | None:
    return entry.element.variable.enumeration if entry.type_name == "Enumeration" else None


def _enumerations(root: Xml, entries: Sequence[Entry], is_fmi2: bool) -> None:
    types = {item.name: item for item in map(_declared_type, entries) if item}
    definitions = _add(root, "TypeDefinitions") if types else root
    for name, enumeration in types.items():
        if is_fmi2:
            holder = _add(_add(definitions, "SimpleType", name=name), "Enumeration")
        else:
            holder = _add(definitions, "EnumerationType", name=name)
        for value, literal in enumerate(enumeration.literals, 1):
            _add(holder, "Item", name=literal, value=value)


def _limits(entry: Entry) -> dict[str, float]:
    limits = {
        key: value
        for key, value in entry.limits.items()
        if math.isfinite(value) and (value or key != "nominal")
    }
    if entry.type_name == "Real":
        return limits
    whole = {} if entry.type_name == "Boolean" else limits
    return {key: int(value) for key, value in whole.items() if abs(value) < 2**31}


def _start(entry: Entry) -> str | None:
    if entry.start is None:
        return None
    match entry.element.variable.type_name:
        case "Boolean":
            return "true" if entry.start else "false"
        case "Integer":
            return str(int(entry.start))
    return repr(entry.start).replace("inf", "INF")


def _variables(parent: Xml, layout: Layout, is_fmi2: bool) -> None:
    def add(type_name: str, common: dict[str, object], typed: dict[str, object]) -> None:
        if is_fmi2:
            _add(_add(parent, "ScalarVariable", **common), type_name, **typed)
        else:
            _add(parent, FMI3_TYPES.get(type_name, type_name), **common, **typed)

    time = {"name": "time", "valueReference": 0, "causality": "independent"}
    add("Real", time | {"variability": "continuous"}, {"unit": "s"})
    # FMI 2 points at a variable by its one-based position, FMI 3 by its value reference.
    states = {
        entry.element.derivative: reference + is_fmi2
        for reference, entry in enumerate(layout.entries, 1)
        if entry.element.role is Role.STATE
    }
    jumping = {reinit.state for reinit in layout.system.events.reinits}
    for reference, entry in enumerate(layout.entries, 1):
        element, enumeration = entry.element, _declared_type(entry)
        exact = entry.start is not None and element.role is Role.STATE
        common: dict[str, object] = {
            "name": element.name,
            "valueReference": reference,
            "description": None if element in states else element.variable.description or None,
            "causality": entry.causality,
            "variability": entry.variability,
            "initial": "exact" if exact else None,
        }
        typed: dict[str, object] = {
            "unit": _unit(entry) or None,
            "declaredType": enumeration.name if enumeration else None,
            **_limits(entry),
            "reinit": "true" if element in jumping else None,
            "start": _start(entry),
            "derivative": states.get(element),
        }
        add(entry.type_name, common, typed)


def _structure(parent: Xml, layout: Layout, is_fmi2: bool) -> None:
    numbered = list(enumerate(layout.entries, 1 + is_fmi2))
    knowns = {e.slot: n for n, e in numbered if e.element.role in (Role.STATE, Role.INPUT)}
    knowns[0] = int(is_fmi2)  # time
    all_knowns = knowns | {e.slot: n for n, e in numbered if e.causality == "parameter"}
    # FMI 2 counts parameters among the knowns only during initialisation.
    knowns = knowns if is_fmi2 else all_knowns
    running, starting = dependencies(layout)
    outputs = [(n, e) for n, e in numbered if e.causality == "output"]
    derivatives = [(n, e) for n, e in numbered if e.element.role is Role.DERIVATIVE]
    initial = [(n, e) for n, e in numbered if e.is_initial_unknown]
    indicators = [(n, e) for n, e in numbered if e.element in layout.indicators]
    for group, tag, members, reads, listed in (
        ("Outputs", "Output", outputs, running, knowns),
        ("Derivatives", "ContinuousStateDerivative", derivatives, running, knowns),
        ("InitialUnknowns", "InitialUnknown", initial, starting, all_knowns),
        ("", "EventIndicator", indicators, running, knowns),
    ):
        holder = _add(parent, group) if is_fmi2 and members else parent
        for number, entry in members:
            numbers = sorted(listed[slot] for slot in reads.get(entry.slot, ()) if slot in listed)
            text = " ".join(map(str, numbers))
            if is_fmi2:
                _add(holder, "Unknown", index=number, dependencies=text)
            else:
                _add(holder, tag, valueReference=number, dependencies=text)
