"""What an FMU declares, in one form for FMI 2 and FMI 3."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import isfinite, prod
from pathlib import Path
from typing import Any, Literal

import fmpy
from lxml import etree

from fmus.archive import DESCRIPTION, unpack
from fmus.cache import cache_folder
from fmus.names import NameIndex, element_names
from fmus.units import ModelUnit, Unit, defined_unit, parse_unit
from postcapture.errors import PostcaptureError

Interface = Literal["model_exchange", "co_simulation"]
MAX_VARIABLES = 2_000_000
_OWN_CAPABILITIES = (
    "VendorAnnotations/Tool[@name='postcapture']/Capabilities[@settableStates='true']",
    "Annotations/Annotation[@type='org.postcapture']/Capabilities[@settableStates='true']",
)


class FmuError(PostcaptureError):
    """An FMU that cannot be read, or that reported a failure."""


class UnusableFmuError(FmuError):
    """An FMU that cannot serve the purpose. The message gives the cause and the remedy."""


@dataclass(frozen=True, slots=True)
class Variable:
    """One scalar: a variable, or element `offset` of an FMI 3 array of `array_size`."""

    name: str
    reference: int
    type: str
    causality: str
    variability: str
    unit: str | None
    description: str
    start: float | None
    nominal: float
    offset: int = 0
    array_size: int = 1
    is_element: bool = False
    is_clocked: bool = False
    choices: tuple[int, ...] = ()  # the values of an enumeration

    @property
    def is_real(self) -> bool:
        return self.type in ("Real", "Float64")

    @property
    def storage(self) -> tuple[str, int, int]:
        """What aliases of one value have in common."""
        return self.type, self.reference, self.offset


class Fmu:
    """An unpacked FMU. Names are scalar: an FMI 3 array appears as x[1], x[2] or A[1,2]."""

    def __init__(self, path: Path, folder: Path) -> None:
        self.path = path
        # What messages call it: a place in the cache would mean nothing to the user.
        self.label = path.name if path.is_relative_to(cache_folder()) else str(path)
        self.folder = folder
        self.xml: Any = fmpy.read_model_description(folder, validate=False)
        self.version = int(self.xml.fmiVersion[0])
        if self.version not in (2, 3):
            raise UnusableFmuError(
                f"{path}: FMI {self.xml.fmiVersion} is not supported. Export it as FMI 2 or 3."
            )
        if sum(prod(declared.shape) for declared in self.xml.modelVariables) > MAX_VARIABLES:
            raise UnusableFmuError(f"{path}: it has over {MAX_VARIABLES} scalars, the limit.")
        self.variables = {
            scalar.name: scalar
            for declared in self.xml.modelVariables
            for scalar in _scalars(declared)
        }
        self._index = NameIndex(self.variables)
        self.inputs = self._with_causality("input")
        self.outputs = self._with_causality("output")
        self.clocks = tuple(name for name, v in self.variables.items() if v.type == "Clock")
        derivatives = [unknown.variable for unknown in self.xml.derivatives]
        self.derivatives = _scalar_names(derivatives)
        self.states = _scalar_names(variable.derivative for variable in derivatives)
        self._unknowns = {
            self.variables[name].storage: unknown
            for unknown in self.xml.outputs + self.xml.derivatives
            for name in _scalar_names([unknown.variable])
        }
        root = etree.parse(folder / DESCRIPTION, etree.XMLParser(resolve_entities=False))
        own = {
            name
            for place in _OWN_CAPABILITIES
            for element in root.iterfind(place)
            for name, value in element.items()
            if value == "true"
        }
        self.settable_states = "settableStates" in own
        self.parameter_derivatives = "parameterDerivatives" in own
        self.fixed_parameters_only_start = "fixedParametersOnlyStart" in own
        self.local_derivatives = "localDerivatives" in own
        self.provides_jacobian = "providesJacobian" in own
        self.provides_propagation = "providesPropagation" in own
        self._relative = _relative_quantities(root)
        self._inverse_units = {e.get("name") for e in root.iterfind(".//*[@inverse='true']")}
        # FMI 3 spells this attribute in the plural, which FMPy does not read.
        for tag, record in [
            ("ModelExchange", self.xml.modelExchange),
            ("CoSimulation", self.xml.coSimulation),
        ]:
            for element in root.iterfind(f"{tag}[@providesDirectionalDerivatives]"):
                flag = element.get("providesDirectionalDerivatives")
                record.providesDirectionalDerivative = flag in ("true", "1")

    def __contains__(self, name: str) -> bool:
        return name in self._index

    @property
    def interfaces(self) -> tuple[Interface, ...]:
        both: tuple[Interface, ...] = ("model_exchange", "co_simulation")
        return tuple(interface for interface in both if self.capabilities(interface) is not None)

    @property
    def provides_derivatives(self) -> bool:
        """Model exchange comes first: OpenModelica's co-simulation attribute says nothing."""
        declared = self.xml.modelExchange or self.xml.coSimulation
        return declared is not None and bool(declared.providesDirectionalDerivative)

    @property
    def from_openmodelica(self) -> bool:
        return "openmodelica" in (self.xml.generationTool or "").lower()

    @property
    def from_pythonfmu(self) -> bool:
        return "pythonfmu" in (self.xml.generationTool or "").lower()

    @cached_property
    def is_device(self) -> bool:
        """Whether this is one of our sensors or packaged filters."""
        return self.from_pythonfmu and any(self.folder.glob("resources/postcapture_device_*.py"))

    @property
    def survives_errors(self) -> bool:
        """Whether calls may go on after one returned Error, which FMI itself forbids."""
        return self.settable_states or self.from_openmodelica

    @cached_property
    def has_discrete_states(self) -> bool:
        """Whether the description shows events, or variables that only events change."""
        return bool(self.xml.numberOfEventIndicators) or any(
            v.variability == "discrete" and v.causality != "input" for v in self.variables.values()
        )

    @property
    def start_time(self) -> float:
        """When a run begins that states no start of its own."""
        return self.experiment("startTime") or 0.0

    def experiment(self, attribute: str) -> float | None:
        """Return an attribute of the DefaultExperiment, if it is a finite number."""
        try:
            number = float(getattr(self.xml.defaultExperiment, attribute))
        except (AttributeError, TypeError, ValueError):
            return None
        return number if isfinite(number) else None

    def capabilities(self, interface: Interface) -> Any:
        """Return FMPy's record of an interface, or None if the FMU lacks it."""
        return self.xml.modelExchange if interface == "model_exchange" else self.xml.coSimulation

    def binary(self, interface: Interface) -> Path:
        """Return the shared library for this platform, or refuse the FMU."""
        if interface not in self.interfaces:
            raise UnusableFmuError(
                f"{self.label}: it does not offer {interface.replace('_', ' ')}. "
                "Export it for model exchange and co-simulation."
            )
        self._refuse_clocks(interface)
        identifier = self.capabilities(interface).modelIdentifier or ""
        if not re.fullmatch(r"\w[\w.+ -]*", identifier):
            raise FmuError(f"{self.label}: {identifier!r} is not a valid modelIdentifier.")
        platform = fmpy.platform if self.version == 2 else fmpy.platform_tuple
        binaries = self.folder / "binaries"
        library: Path = binaries / platform / (identifier + fmpy.sharedLibraryExtension)
        if not library.is_file():
            others = sorted({file.parent.name for file in binaries.glob(f"*/{identifier}.*")})
            raise UnusableFmuError(
                f"{self.label}: it has no binary for this platform ({platform}); it has "
                f"{', '.join(others) or 'none at all'}. Export it for {platform}, or compile "
                "its sources, if it carries them, with `fmpy compile`."
            )
        return library

    def expand(self, names: str | Iterable[str], *, owner: str | None = None) -> tuple[str, ...]:
        """Return scalar names, with each array name replaced by its elements."""
        return self._index.expand(names, owner=owner or self.label)

    def lookup(self, names: str | Iterable[str]) -> list[Variable]:
        """Return the scalars that `expand` names."""
        return [self.variables[name] for name in self.expand(names)]

    def unit_of(self, name: str) -> ModelUnit | None:
        """Return a variable's unit, which knows this FMU's definitions."""
        variable = self.variables[name]
        if not variable.unit:
            return None
        unit = ModelUnit(variable.unit)
        unit.definitions = self.unit_definitions
        unit.is_relative = not self._relative.isdisjoint([name, name.rpartition("[")[0]])
        return unit

    def shared_unit(self, names: Iterable[str]) -> str:
        """Return the unit that these variables all have, or else an empty text."""
        units = {self.unit_of(name) or "" for name in names}
        return units.pop() if len(units) == 1 else ""

    @cached_property
    def unit_definitions(self) -> dict[str, Unit]:
        """The meaning of each unit and display unit that the FMU defines."""
        units, displayed = {}, {}
        for declared in self.xml.unitDefinitions:
            unit = parse_unit(declared.name)
            # OpenModelica's names are Modelica's, whereas its sizes can be wrong.
            if declared.baseUnit is not None and not (self.from_openmodelica and unit.is_known):
                given = Unit.from_fmi(declared.baseUnit)
                if given.factor and isfinite(given.factor + given.offset):
                    unit = units[declared.name] = defined_unit(declared.name, given)
            for shown in declared.displayUnits:  # shown = factor * value + offset
                if unit.is_known and shown.factor and shown.name not in self._inverse_units:
                    size = unit.factor / shown.factor
                    own = replace(unit, factor=size, offset=unit.offset - size * shown.offset)
                    displayed[shown.name] = defined_unit(shown.name, own)
        return displayed | units

    def dependencies(self, name: str) -> frozenset[str] | None:
        """Return what an output or derivative depends on directly, or None for anything."""
        unknown = self._unknowns.get(self.variables[name].storage)
        if unknown is None or unknown.dependencies is None:
            return None
        return frozenset(_scalar_names(unknown.dependencies))

    def direct_influences(self, name: str, candidates: Iterable[str]) -> list[str]:
        """Return the candidates on which a variable may depend directly, aliases included."""
        dependencies = self.dependencies(name)
        if dependencies is None:
            return list(candidates)
        storages = {self.variables[known].storage for known in (name, *dependencies)}
        return [known for known in candidates if self.variables[known].storage in storages]

    def starts_from(self, names: Iterable[str]) -> bool:
        """Tell whether the initial state may depend on these. Only our own FMUs prove otherwise."""
        given = {variable.reference for variable in self.lookup(names)}
        if not given or not self.settable_states or self.has_discrete_states:
            return bool(given)
        computed = {variable.reference for variable in self.lookup(self.outputs + self.derivatives)}
        computed -= {variable.reference for variable in self.lookup(self.states)}
        return any(
            unknown.dependencies is None
            or any(known.valueReference in given for known in unknown.dependencies)
            for unknown in self.xml.initialUnknowns
            if unknown.variable.valueReference not in computed
        )

    def _refuse_clocks(self, interface: Interface) -> None:
        """A clock that the FMU raises itself needs nothing of us, but only in model exchange."""
        for name in self.clocks:
            is_input = self.variables[name].causality == "input"
            if is_input or interface == "co_simulation":
                cause = "which the master would have to tick" if is_input else "in co-simulation"
                raise UnusableFmuError(
                    f"{self.label}: it has the clock '{name}', {cause}. That is not supported. "
                    "Export it without clocks, for example with time events in their place."
                )

    def _with_causality(self, causality: str) -> tuple[str, ...]:
        return tuple(
            name
            for name, variable in self.variables.items()
            if variable.causality == causality
            and variable.type not in ("String", "Binary", "Clock")
            and not variable.is_clocked
        )


def read_fmu(fmu: Fmu | str | os.PathLike[str]) -> Fmu:
    """Unpack an FMU and read its description. None of its code runs."""
    return fmu if isinstance(fmu, Fmu) else _read(Path(fmu), unpack(fmu))


@lru_cache(maxsize=32)
def _read(path: Path, folder: Path) -> Fmu:
    try:
        return Fmu(path, folder)
    except PostcaptureError:
        raise
    except Exception as error:  # FMPy raises plain Exception, and whatever bad XML provokes.
        raise FmuError(
            f"{path}: its {DESCRIPTION} is not valid: {str(error).rstrip('.')}. "
            "`fmpy validate` may tell more."
        ) from error


def _relative_quantities(root: Any) -> set[str]:
    """Name the variables that are differences, which FMPy does not tell."""

    def names(path: str) -> set[str]:
        return set(root.xpath(f"{path}/@name | {path}/../@name"))

    flag = "[@relativeQuantity='true' or @relativeQuantity='1']"
    types, found = names(f"TypeDefinitions//*{flag}"), names(f"ModelVariables//*{flag}")
    for element in root.iterfind("ModelVariables//*[@declaredType]") if types else ():
        if element.get("declaredType") in types and element.get("relativeQuantity") is None:
            found.add(element.get("name") or element.getparent().get("name"))
    return found


def _scalar_names(declared: Iterable[Any]) -> tuple[str, ...]:
    return tuple(
        name for variable in declared for name in element_names(variable.name, variable.shape)
    )


def _scalars(declared: Any) -> Iterator[Variable]:
    names = element_names(declared.name, declared.shape)
    is_text = declared.type in ("String", "Binary")
    starts = [] if is_text else [_number(word) for word in (declared.start or "").split()]
    nominal = declared.nominal or getattr(declared.declaredType, "nominal", None)
    choices = tuple(int(item.value) for item in getattr(declared.declaredType, "items", None) or ())
    for offset, name in enumerate(names):
        yield Variable(
            name=name,
            reference=declared.valueReference,
            type=declared.type,
            causality=declared.causality,
            variability=declared.variability,
            unit=declared.unit or getattr(declared.declaredType, "unit", None) or None,
            description=declared.description or "",
            start=starts[offset % len(starts)] if starts else None,
            nominal=abs(float(nominal or 1.0)) or 1.0,
            offset=offset,
            array_size=len(names),
            is_element=bool(declared.shape),
            is_clocked=bool(declared.clocks),
            choices=choices,
        )


def _number(word: str) -> float:
    return float(word == "true") if word in ("true", "false") else float(word)
