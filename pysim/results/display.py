"""A result in a few lines: for the console, a notebook and the top of the report."""

import base64
import math
from html import escape
from typing import Any

from pysim.results.result import Result
from pysim.results.verdict import Quantity, Verdict

CHECK_WORDS = {True: "ok", False: "FAILED", None: "not tested"}


def verdict_of(result: Result) -> Verdict:
    """Gather the headline, the estimates, the checks and the warnings."""
    entries = result.summary.get("parameters", {}).items()
    estimates = [_quantity(name, entry) for name, entry in entries if "value" in entry]
    return Verdict(
        result.headline,
        quantities=[*estimates, *result.quantities],
        checks=result.checks,
        warnings=result.warnings,
    )


def as_text(result: Result) -> str:
    """Return what the commands print."""
    verdict = verdict_of(result)
    lines = [": ".join(filter(None, [result.title, verdict.headline]))]
    rows = _rows(verdict)
    width = max((len(label) for label, _ in rows), default=0)
    lines += [f"  {label:<{width}}  {text}" for label, text in rows]
    lines += [f"warning: {warning}" for warning in all_warnings(result)]
    # Names come from users' files, and a terminal would act on control characters in them.
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)


def as_html(result: Result) -> str:
    """Return the same as HTML, followed by the plots of a result that is on disk."""
    verdict = verdict_of(result)
    parts = [f"<h4>{escape(result.title)}</h4><p>{escape(verdict.headline)}</p>"]
    parts += [f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in all_warnings(result)]
    cell = '<td style="text-align:left">{}</td>'
    rows = ("".join(cell.format(escape(text)) for text in row) for row in _rows(verdict))
    parts.append("<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>")
    for image in _images(result):
        data = base64.b64encode(image).decode()
        parts.append(f'<img alt="plot" style="max-width:48em" src="data:image/png;base64,{data}">')
    return "\n".join(parts)


def all_warnings(result: Result) -> list[str]:
    """Return the warnings, led by the notice of a partial result."""
    notice = [f"The result is partial: {result.partial}"] if result.partial else []
    return list(dict.fromkeys([*notice, *result.warnings]))


def with_sigma(value: float, sigma: float | None, like: float | None = None) -> str:
    """Format a number to the digits that its sigma, or else `like`, makes meaningful."""
    scale = sigma if sigma is not None else like
    if scale is None or not 0 < scale < math.inf:
        return f"{value:.4g}" if abs(value) < 1000 else f"{value:.6g}"
    decimals = max(0, 1 - math.floor(math.log10(scale)))
    if decimals > 6 or scale > 1e7:
        digits = min(15, max(1, 1 + math.ceil(math.log10(max(abs(value), scale) / scale))))
        return f"{value:.{digits}e}" + ("" if sigma is None else f" +/- {sigma:.1e}")
    return f"{value:.{decimals}f}" + ("" if sigma is None else f" +/- {sigma:.{decimals}f}")


def labelled(name: str, unit: str | None) -> str:
    """Return an axis label such as "mass (kg)"."""
    return f"{name} ({unit})" if unit and unit != "1" else name


def _quantity(name: str, entry: dict[str, Any]) -> Quantity:
    if entry["value"] is None:
        return Quantity(name, "unobservable", truth=entry.get("truth"))
    unit = entry.get("unit") or ""
    if entry.get("status", "estimated") != "estimated":
        name = f"{name} ({entry['status'].replace('_', ' ')})"
    return Quantity(name, entry["value"], unit, sigma=entry.get("sigma"), truth=entry.get("truth"))


def _rows(verdict: Verdict) -> list[tuple[str, str]]:
    rows = [(quantity.label, _quantity_text(quantity)) for quantity in verdict.quantities]
    for check in verdict.checks:
        passed = None if check.passed is None else bool(check.passed)
        rows.append((check.label, ": ".join(filter(None, [CHECK_WORDS[passed], check.detail]))))
    return rows


def _quantity_text(quantity: Quantity) -> str:
    if isinstance(quantity.value, str):
        return quantity.value
    notes = [] if quantity.sigma is None else ["1 sigma"]
    if quantity.truth is not None:
        notes.append(f"truth {with_sigma(quantity.truth, None, like=quantity.sigma)}")
    text = f"{with_sigma(quantity.value, quantity.sigma)} {quantity.unit}".rstrip()
    return f"{text} ({'; '.join(notes)})" if notes else text


def _images(result: Result) -> list[bytes]:
    from pysim.results.storage import listed_files

    if result.folder is None:
        return []
    return [path.read_bytes() for path in listed_files(result.folder) if path.suffix == ".png"]
