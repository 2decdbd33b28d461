"""Finding the row of column names among titles and comments, and matching names loosely."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from pysim.logs.cells import is_missing, looks_numeric, quoted

# Spreadsheet errors such as #N/A and #DIV/0! start like comments, but are cells.
COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//|```)")
_UNIT_SUFFIX = re.compile(r"(.*\S)\s*(?:\(([^()]*)\)|\[([^\[\]]*)\])", re.DOTALL)
_LONGEST_NAME = 300
NO_HEADER = (
    "Add one, or give each signal's position under [log.columns] in the scenario, such as"
    " time = 1 and gyro = [2, 3, 4]."
)


def name_key(name: str) -> str:
    """What is left of a name without letter case, spaces and punctuation."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    # A gap between digits counts, or R[1,12] would be R[11,2].
    return "".join(re.findall(r"[^\W_]|(?<=\d),(?=\d)", folded))


def split_unit(name: str) -> tuple[str, str]:
    """Split "gyro[1] (deg/s)" into name and unit. An index is not a unit."""
    match = _UNIT_SUFFIX.fullmatch(name) if len(name) <= _LONGEST_NAME else None
    unit = (match[2] or match[3] or "").strip() if match else ""
    if match is None or re.fullmatch(r"[\d, ]*", unit):
        return name, ""
    return match[1], unit


def header_names(cells: Sequence[str]) -> list[str]:
    """The names in a header row, without the comment sign that NumPy puts before them."""
    names = [cell.strip() for cell in cells]
    if names and (comment := COMMENT.match(names[0])):
        names[0] = names[0][comment.end() :].strip()
    return names


class HeaderScore:
    """Ranks rows by how much they look like the header of a table with the `expected` names."""

    def __init__(self, expected: Iterable[str]) -> None:
        names = list(expected)
        self._keys = {name_key(name) for name in names}
        self.sample = ", ".join(map(quoted, names[:4])) + (" and so on" if names[4:] else "")

    def __call__(self, cells: Sequence[str]) -> tuple[int, int, int]:
        """One known name proves little: a title block may have a row "Time, 12:00"."""
        words = [cell for cell in cells if not is_missing(cell) and not looks_numeric(cell)]
        keys = {name_key(form) for word in words for form in (word, split_unit(word.strip())[0])}
        known = len(keys & self._keys)
        mostly_words = 2 * len(words) > sum(bool(cell.strip()) for cell in cells)
        return known if known > 1 else 0, len(words) if mostly_words else 0, known
