"""MATLAB files up to version 7, through SciPy."""

import io
import math
import re
import struct
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from postcapture.errors import PostcaptureError
from pysim.logs import limits
from pysim.logs.arrays import array_tables
from pysim.logs.modelica_result import result_table
from pysim.logs.table import Table

_OBJECTS = (
    "holds a MATLAB object, such as a table, a timeseries or a datetime, which only MATLAB can"
    " read. Save plain arrays or a struct, or use writetable."
)


def is_matlab(content: bytes) -> bool:
    """Version 4 has no signature: it starts with five integers and the first variable's name."""
    if content[124:128] in (b"\0\1IM", b"\1\0MI") or content.startswith(b"MATLAB 5.0 MAT"):
        return True
    for order in "<>" if len(content) > 20 else "":
        kind, _, _, is_complex, length = struct.unpack_from(f"{order}5I", content)
        if kind < 1053 and is_complex < 2 and length < 100:
            return re.fullmatch(rb"[A-Za-z][\w.]*\0+", content[20 : 20 + length]) is not None
    return False


def read_matlab(path: Path, content: bytes, time_names: Sequence[str]) -> list[Table]:
    """Read a file's variables, or the trajectories of a Modelica tool."""
    from scipy.io import loadmat

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about variables of one name, as objects all are
        if content[20:26] == b"Aclass":
            return [result_table(path, loadmat(io.BytesIO(content), chars_as_strings=False))]
        _check_size(path, content)
        loaded = loadmat(io.BytesIO(content), simplify_cells=True)
    variables = {name: _plain(value) for name, value in loaded.items() if name[:2] != "__"}
    has_objects = "__function_workspace__" in loaded
    if has_objects and all(value is None for value in variables.values()):
        raise PostcaptureError(f"{path}: it {_OBJECTS}")
    tables = array_tables(str(path), variables, time_names)
    if has_objects:
        tables[0].hint = f" The file also {_OBJECTS}"
    return tables


def _check_size(path: Path, content: bytes) -> None:
    from scipy.io import whosmat

    try:
        shapes = [shape for _, shape, _ in whosmat(io.BytesIO(content))]
    except TypeError:  # SciPy finds no shape for an object
        return
    limits.check_bytes(path, 8 * sum(map(math.prod, shapes)), "unpacked, it")


def _plain(value: Any) -> Any:
    """Structs as dicts, and None for what is no array."""
    if hasattr(value, "_fieldnames"):
        value = {name: getattr(value, name) for name in value._fieldnames}
    if isinstance(value, Mapping):
        fields = {name: _plain(item) for name, item in value.items()}
        label = fields.get("label") or fields.get("name") if _is_labelled(fields) else None
        return {label: fields} if label else fields
    if isinstance(value, np.ndarray) and value.dtype.names:
        return None
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        return _from_cells([_plain(item) for item in value])
    if isinstance(value, np.ndarray) and value.dtype.kind == "U" and not value.size:
        return ""
    return value.toarray() if hasattr(value, "toarray") else value


def _is_labelled(fields: Mapping[str, Any]) -> bool:
    """Simulink's "structure with time" names each signal in a field beside its values."""
    texts = [fields.get(key, "") for key in ("label", "name")]
    return bool(fields.keys() & {"values", "data"}) and all(isinstance(t, str) for t in texts)


def _from_cells(items: list[Any]) -> Any:
    """A struct array is a list of labelled signals, a record for each time, or just a list."""
    if not items or not all(isinstance(item, dict) for item in items):
        filled = next((item for item in items if np.size(item)), np.nan)
        gap = "" if isinstance(filled, str) else np.full(np.shape(filled), np.nan)
        return [item if np.size(item) else gap for item in items]
    names = [name for item in items for name in item]
    if len(set(names)) == len(names):
        return {name: value for item in items for name, value in item.items()}
    is_record = any(isinstance(value, float | int) for value in items[0].values())
    if is_record and not _is_labelled(items[0]):
        return {name: _from_cells([item.get(name, []) for item in items]) for name in items[0]}
    return {str(number): item for number, item in enumerate(items, 1)}
