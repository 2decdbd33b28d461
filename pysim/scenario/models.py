"""A scenario's choice of model, and the way from it to an FMU with values."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import Field, PrivateAttr, field_validator

from fmus.names import ALL
from postcapture.errors import suggestion
from pysim.scenario.keys import leaves
from pysim.scenario.ranges import check_library_inertias, check_ranges
from pysim.scenario.schema import FORMAT_VERSION, Backend, FilePaths, Section
from pysim.scenario.validation import ScenarioError, blaming, read_toml, validate

if TYPE_CHECKING:
    from fmus.description import Fmu


class ModelSpec(Section):
    """A Modelica model or an FMU, and the values of its parameters and constant inputs.

    Where it is laid over a table that names another model, it takes those values that it has.

    Attributes:
        name: A Modelica class, from the PostCapture library or from `source`.
        source: A .mo file or a package folder, a list of them, or one .fmu file (FMI 2 or 3).
        backend: The back end for this model alone. It wins over `--backend`.
        tolerance: The integrator's relative tolerance.
        values_from: TOML files of values, such as the springs.toml of `postcapture panel`. `values`
            wins over them.
        values: Parameters, constant inputs and start values, by name.
        factors: Multipliers of values, the model's own included. In `[plant]`, a factor on an input
            of the manoeuvre multiplies its actuator's `scale`.
    """

    name: str | None = None
    source: FilePaths = Field(default=[])
    backend: Backend | None = None
    tolerance: Annotated[float, Field(gt=0, lt=1)] | None = None
    values_from: FilePaths = Field(default=[])
    values: dict[str, Any] = Field(default={})
    factors: dict[str, Any] = Field(default={})

    _borrowed: frozenset[str] = PrivateAttr(default=frozenset())

    @field_validator("values", "factors")
    @classmethod
    def _flat_and_numeric(cls, values: dict[str, Any]) -> dict[str, Any]:
        # `arm.k = 1` and `"arm.k" = 1` differ in TOML, but not to a user.
        flat = dict(leaves(values))
        for name, value in flat.items():
            if not _is_numeric(value):
                raise ValueError(
                    f"'{name}' must be a finite number, true or false, or a list of them "
                    "(with rows of equal length)"
                )
        return flat

    @property
    def fmu_file(self) -> Path | None:
        """The ready-made FMU, if that is what `source` names."""
        return next((path for path in self.source if path.suffix.lower() == ".fmu"), None)

    def overridden(self, other: "ModelSpec") -> Self:
        """Lay `other` over this. Another model takes those inherited values that it has."""
        changes: dict[str, Any] = {
            "name": other.name or self.name,
            "source": other.source
            or [p for p in self.source if not other.name or p != self.fmu_file],
            "backend": other.backend or self.backend,
            "tolerance": other.tolerance or self.tolerance,
            "values_from": [],
        }
        inherited, own = self.all_values(), other.all_values()
        values = {key: value for key, value in inherited.items() if _array_of(key) not in own} | own
        result = self.model_copy(
            update={**changes, "values": values, "factors": self.factors | other.factors}
        )
        if (result.name, result.source) != (self.name, self.source):
            result._borrowed = frozenset({*inherited, *self.factors} - {*own, *other.factors})
        return result

    def all_values(self) -> dict[str, Any]:
        """Return the values of the files, then the table's own."""
        values: dict[str, Any] = {}
        for path in self.values_from:
            values |= _read_values(path)
        return values | self.values


@dataclass(frozen=True)
class PreparedModel:
    """An FMU, and the values to give it when it starts, by scalar name."""

    fmu: Path
    values: dict[str, Any]
    tolerance: float | None


def prepare_model(
    spec: ModelSpec,
    *,
    backend: str = "builtin",
    place: str = "model",
    tunable: str | Iterable[str] = (),
) -> PreparedModel:
    """Export the model if need be. `place` leads every message, e.g. "my.toml: model".

    A value that the FMU takes at run time costs nothing. Any other, such as the number of a
    panel's segments, is compiled in, which costs one build.

    `tunable` names what must be settable while the FMU runs; names that are not the model's are
    ignored. If one is compiled in, that costs one more build. So does "all", which frees whatever
    the source and the back end allow.
    """
    from fmus.description import read_fmu

    values = spec.all_values()
    settings: dict[str, Any] = {}
    while True:
        path = spec.fmu_file or _export(spec, backend, settings, place)
        fmu = read_fmu(path)
        lacking = {name for name in spec._borrowed if not _elements(fmu, name)}
        waiting = {
            name: value
            for name, value in values.items()
            if name not in {*settings, *lacking} and not _is_compiled_in(fmu, name, value)
        }
        needed = _structural(fmu, waiting, resized=bool(settings))
        if not needed or spec.fmu_file:
            break
        _check_possible(spec, fmu, needed, place)
        settings |= needed
    for name, value in waiting.items():
        _check_value(fmu, name, value, f"{place}.values")
    scalars = {key: item for name, value in waiting.items() for key, item in _scalars(name, value)}
    for name, factor in spec.factors.items():
        if name not in lacking:
            scalars |= _scaled(fmu, scalars, name, factor, f"{place}.factors")
    _check_possible(spec, fmu, scalars, place)
    names = [tunable] if isinstance(tunable, str) else list(tunable)
    if freed := _to_free(spec, backend, fmu, names, place):
        # A parameter that is given a value, or is estimated, must not follow those that are freed.
        kept = [key for name in [*names, *scalars] for key in _elements(fmu, name)]
        freed += [key for key in kept if fmu.variables[key].causality == "parameter"]
        path = _export(spec, backend, settings, place, freed)
    return PreparedModel(path, scalars, spec.tolerance)


def _to_free(
    spec: ModelSpec, backend: str, fmu: "Fmu", names: Sequence[str], place: str
) -> list[str]:
    """Pick the names that only a new build can make settable."""
    variables = [fmu.variables[key] for name in names for key in _elements(fmu, name)]
    compiled_in = [v.name for v in variables if v.variability == "constant" and v.is_real]
    if compiled_in and spec.fmu_file:
        raise ScenarioError(
            f"{place}: '{compiled_in[0]}' is compiled into {fmu.label}, so it cannot be estimated. "
            "Give the Modelica source, or export the FMU again with "
            f"--tunable '{compiled_in[0]}'."
        )
    can_free_all = not spec.fmu_file and (spec.backend or backend) == "builtin"
    return [*compiled_in, ALL] if ALL in names and can_free_all else compiled_in


def _scaled(
    fmu: "Fmu", values: Mapping[str, Any], name: str, factor: Any, place: str
) -> dict[str, float]:
    elements = _elements(fmu, name)
    if elements and elements != [name] and np.ndim(factor) == 0:
        factors = dict.fromkeys(elements, factor)
    else:
        _check_value(fmu, name, factor, place)
        factors = dict(_scalars(name, factor))
    for key, item in factors.items():
        _check_value(fmu, key, item, place)
    return {key: item * values.get(key, fmu.variables[key].start) for key, item in factors.items()}


def _export(
    spec: ModelSpec, backend: str, settings: dict[str, Any], place: str, tunable: Sequence[str] = ()
) -> Path:
    from fmus.export import export_fmu

    if spec.name is None:
        raise ScenarioError(f"{place}: give the Modelica model's name, or an .fmu file as source")
    with blaming(place):
        return export_fmu(
            spec.name,
            source=spec.source,
            backend=spec.backend or backend,
            settings=settings,
            tunable=tunable,
        )


def _is_compiled_in(fmu: "Fmu", name: str, value: Any) -> bool:
    """Tell whether a structural value is the one that the FMU was built with."""
    if not _elements(fmu, name) or _misfits(fmu, name, value):
        return False
    pairs = ((fmu.variables[key], item) for key, item in _scalars(name, value))
    return all(old.variability == "constant" and old.start == new for old, new in pairs)


def _structural(fmu: "Fmu", values: Mapping[str, Any], *, resized: bool) -> dict[str, Any]:
    """Pick the values that only a new build can take, each as a whole array."""
    needed: dict[str, Any] = {}
    for name, value in values.items():
        variables = [fmu.variables[key] for key in _elements(fmu, name)]
        if not all(map(_is_settable, variables)) and all(map(_is_parameter, variables)):
            needed[name] = value
    if needed and not resized:
        # An array of another length can only go with the change of size that it follows.
        needed |= {name: value for name, value in values.items() if _misfits(fmu, name, value)}
    return {name: value for name, value in needed.items() if _array_of(name) == name}


def _check_value(fmu: "Fmu", name: str, value: Any, place: str) -> None:
    elements = _elements(fmu, name)
    if not elements:
        known = {*fmu.variables, *map(_array_of, fmu.variables)}
        raise ScenarioError(f"{place}: the model has no '{name}'.{suggestion(name, known)}")
    if _misfits(fmu, name, value):
        wanted = "one number" if elements == [name] else f"a list, {elements[0]} to {elements[-1]}"
        raise ScenarioError(f"{place}: '{name}' must be {wanted}; {np.size(value)} given")
    for key, item in _scalars(name, value):
        variable = fmu.variables[key]
        if not _is_settable(variable):
            remedy = (
                "It is compiled in: that needs the Modelica source, and a whole array in `values`."
                if _is_parameter(variable)
                else "The model computes it; set a parameter, an input or a start value."
            )
            raise ScenarioError(f"{place}: '{key}' cannot be set. {remedy}")
        if isinstance(item, bool) != (variable.type == "Boolean"):
            wanted = "a number" if isinstance(item, bool) else "true or false"
            raise ScenarioError(f"{place}: '{key}' must be {wanted}")


def _check_possible(spec: ModelSpec, fmu: "Fmu", values: Mapping[str, Any], place: str) -> None:
    scalars = dict(pair for name, value in values.items() for pair in _scalars(name, value))
    with blaming(f"{place}.values"):
        check_ranges(fmu, scalars)
        if not spec.source:
            check_library_inertias(fmu, scalars)


def _elements(fmu: "Fmu", name: str) -> list[str]:
    return list(fmu.expand(name)) if name in fmu else []


def _array_of(name: str) -> str:
    return name.rpartition("[")[0] if name.endswith("]") else name


def _misfits(fmu: "Fmu", name: str, value: Any) -> bool:
    elements = _elements(fmu, name)
    return bool(elements) and {key for key, _ in _scalars(name, value)} != set(elements)


def _is_settable(variable: Any) -> bool:
    return bool(variable.variability != "constant" and variable.start is not None)


def _is_parameter(variable: Any) -> bool:
    return variable.variability in ("constant", "fixed", "tunable")


def _scalars(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    for index, item in np.ndenumerate(np.array(value, dtype=object)):
        yield (f"{name}[{','.join(str(i + 1) for i in index)}]" if index else name), item


def _is_numeric(value: Any) -> bool:
    try:
        array = np.asarray(value)
    except ValueError:
        return False
    return array.dtype.kind in "bif" and bool(np.isfinite(array).all())


def _read_values(path: Path) -> dict[str, Any]:
    values = read_toml(path)
    if (version := values.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise ScenarioError(
            f"{path}: format_version is {version}, but this release of postcapture reads "
            f"version {FORMAT_VERSION}. Upgrade postcapture."
        )
    return validate(ModelSpec, {"values": values}, origin=str(path)).values
