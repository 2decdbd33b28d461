"""What a method needs from a log, and how a user's file spells it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator


@dataclass(frozen=True)
class Channel:
    """A signal to read from a log, converted to `unit` (SI, as Modelica spells it: "N.m").

    Its default columns are `name[1]`..`name[size]`, or plain `name` without a size, unless
    `columns` lists others. With `gaps`, an empty cell is a missing sample (a measurement);
    without, it is an error (an input). A channel that is not `required` may be absent.
    A `quaternion` is checked, normalised, made scalar-last and freed of sign flips.
    """

    name: str
    size: int | None = None
    _: KW_ONLY
    unit: str = ""
    required: bool = True
    gaps: bool = False
    quaternion: bool = False
    columns: Sequence[str] = ()

    @property
    def default_columns(self) -> list[str]:
        """The columns' names in a log that needs no mapping."""
        if self.columns:
            return list(self.columns)
        if self.size is None:
            return [self.name]
        return [f"{self.name}[{index}]" for index in range(1, self.size + 1)]


class LogFormat(BaseModel):
    """A scenario's `[log]` table: how a log differs from the default layout."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    columns: dict[str, str | list[str]] = Field(
        default_factory=dict, description="the file's column names, by channel or default column"
    )
    units: dict[str, str] = Field(
        default_factory=dict, description="the file's units, by channel or default column"
    )
    quaternion_order: Literal["scalar-last", "scalar-first"] = "scalar-last"
    decimal: Literal[".", ","] | None = Field(default=None, description="detected if not given")
    encoding: str | None = Field(default=None, description="detected if not given")
    sheet: str | None = Field(default=None, description="the worksheet of an xlsx file")

    @field_validator("encoding")
    @classmethod
    def _is_text_encoding(cls, name: str | None) -> str | None:
        try:
            "time".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError('should name a text encoding, such as "utf-8" or "cp1252"') from None
        return name or None
