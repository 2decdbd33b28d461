"""A result in a few lines: for the console and for a notebook."""

import base64
import math
from html import escape

from pysim.results.contents import Contents, verdict_of
from pysim.results.numbers import to_sigma
from pysim.results.storage import listed_files
from pysim.results.verdict import Quantity, Verdict

CHECK_WORDS = {True: "ok", False: "FAILED", None: "not tested"}


def as_text(result: Contents) -> str:
    """Return what the commands print."""
    verdict = verdict_of(result, estimates=True)
    lines = [": ".join(filter(None, [result.title, verdict.headline]))]
    rows = _rows(verdict)
    width = max((len(label) for label, _ in rows), default=0)
    lines += [f"  {label:<{width}}  {text}" for label, text in rows]
    lines += [f"warning: {warning}" for warning in verdict.all_warnings]
    lines += verdict.remedy
    # Names come from users' files, and a terminal would act on control characters in them.
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)


def as_html(result: Contents) -> str:
    """Return the same as HTML, followed by the plots of a result that is on disk."""
    verdict = verdict_of(result, estimates=True)
    parts = [f"<h4>{escape(result.title)}</h4><p>{escape(verdict.headline)}</p>"]
    parts += [f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in verdict.all_warnings]
    if remedy := "\n".join(verdict.remedy):
        parts.append(f"<pre>{escape(remedy)}</pre>")
    cell = '<td style="text-align:left">{}</td>'
    rows = ("".join(cell.format(escape(text)) for text in row) for row in _rows(verdict))
    parts.append("<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>")
    for image in _images(result):
        data = base64.b64encode(image).decode()
        parts.append(f'<img alt="plot" style="max-width:48em" src="data:image/png;base64,{data}">')
    return "\n".join(parts)


def _rows(verdict: Verdict) -> list[tuple[str, str]]:
    rows = [(quantity.label, _quantity_text(quantity)) for quantity in verdict.quantities]
    for check in verdict.checks:
        passed = None if check.passed is None else bool(check.passed)
        rows.append((check.label, ": ".join(filter(None, [CHECK_WORDS[passed], check.detail]))))
    return rows


def _quantity_text(quantity: Quantity) -> str:
    value, sigma = quantity.value, quantity.sigma
    if isinstance(value, str):
        return value
    text, notes = to_sigma(value, sigma), [] if sigma is None else ["1 sigma"]
    if sigma is not None and 0 < sigma < math.inf:
        text += f" +/- {to_sigma(sigma, sigma)}"
    if quantity.truth is not None:
        notes.append(f"truth {to_sigma(quantity.truth, sigma)}")
    text = f"{text} {quantity.unit}".rstrip()
    return f"{text} ({'; '.join(notes)})" if notes else text


def _images(result: Contents) -> list[bytes]:
    if result.folder is None:
        return []
    return [path.read_bytes() for path in listed_files(result.folder) if path.suffix == ".png"]
