"""Run rumoca on the user's sources, and say where and why it fails."""

import codecs
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import rumoca

from fmus.cache import cached, content_key
from fmus.compiler.frontend.audit import audited, split_values
from fmus.compiler.frontend.declarations import Declaration, Excerpt, read_classes
from fmus.compiler.frontend.instances import instantiate
from fmus.compiler.frontend.reader import read_model
from fmus.compiler.frontend.repairs import (
    HELPER_FUNCTIONS,
    code_only,
    modified_packages,
    repaired,
    unevaluated,
)
from fmus.compiler.frontend.settings import check_settings, misfit
from fmus.compiler.syntax import FlatModel, Refusal, Span, refusal_error
from fmus.modifiers import modifier_text
from postcapture.errors import PostcaptureError, suggestion

WRAPPER = "PostCaptureExport"
DOUBT = ". If this is valid Modelica, try OpenModelica (--backend openmodelica)"
SIZES_DIFFER = "the array sizes in an equation or a modifier do not fit together"
PLAIN_WORDS = {
    r"canonical DAE construction rejected an invalid operation: ": "",
    r"expression shape mismatch": SIZES_DIFFER,
    r"unsupported Flat semantic owner `function statement`: `(.*?)` contains a statement with.*": (
        r"the function `\1` has a statement that the parser does not take, such as while or break"
    ),
    r"does not have a proved finite arithmetic-series form": "has a loop with break, or the like",
    r"unsupported Flat semantic owner `(.*?)`: ": r"the parser does not take this \1: ",
    r" in canonical DAE": "",
}
CLASS_KINDS = r"\b(?:model|block|class|function)\s+"
EVENT_WORDS = r"\b(?:when|reinit|sample|pre|edge|change|delay|terminate|external|while)\b"


def flatten(
    model: str, roots: Sequence[Path], settings: Mapping[str, object], *, evaluate: bool = True
) -> FlatModel:
    """Flatten `model`, found below `roots`, with the settings applied as modifiers.

    Without `evaluate`, the parser builds on no parameter's value just because of its annotation.
    """
    sources = _Sources(roots, evaluate)
    try:
        flat = sources.load(model, modifier_text(settings))
    except Refusal as refusal:
        if not settings:
            raise refusal_error(model, refusal) from None
        # The settings are only to blame if the model is fine without them.
        plain = flatten(model, roots, {})
        check_settings(plain, settings)
        root = instantiate(read_classes(sources.with_wrapper(model, "")), WRAPPER)
        cause = misfit(plain, root, settings) or str(refusal).removesuffix(DOUBT)
        raise PostcaptureError(
            f"the settings {modifier_text(settings)} do not fit {model}: {cause}."
        ) from None
    check_settings(flat, settings)
    return flat


@contextmanager
def _without_stderr() -> Iterator[None]:
    """Rust prints a backtrace of its own before a panic reaches Python."""
    kept = os.dup(2)
    try:
        with open(os.devnull, "wb") as sink:
            os.dup2(sink.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Outside strings and comments Modelica is ASCII, so a wrong guess changes no equation.
        return content.decode("cp1252", errors="replace")


def _write_files(texts: Mapping[Path, str], folder: Path) -> None:
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text.encode())


def _model_names(owner: Declaration) -> Iterator[str]:
    for name, member in owner.members.items():
        if member.prefixes & {"model", "block"}:
            yield name
        yield from (f"{name}.{inner}" for inner in _model_names(member))


def _blanked(texts: Mapping[str, str], excerpts: Iterable[Excerpt]) -> dict[str, str]:
    result = dict(texts)
    for part in excerpts:
        text = result[part.file]
        blank = re.sub(r"\S", " ", text[part.start : part.end])
        result[part.file] = text[: part.start] + blank + text[part.end :]
    return result


class _Sources:
    """The source files. rumoca gets a copy of those that it cannot read as they are."""

    def __init__(self, roots: Sequence[Path], evaluate: bool) -> None:
        self.contents: dict[Path, dict[Path, bytes]] = {}
        self.texts: dict[Path, str] = {}
        self.originals: dict[str, str] = {WRAPPER: ""}
        for root in roots:
            files = sorted(root.rglob("*.mo")) if root.is_dir() else [root]
            if not files or files[0].suffix != ".mo":
                raise PostcaptureError(f"{root}: this is neither a .mo file nor a folder of them.")
            contents = {file: file.read_bytes() for file in files}
            texts = {file: repaired(_decode(content)) for file, content in contents.items()}
            texts = texts if evaluate else {file: unevaluated(t) for file, t in texts.items()}
            self.texts = texts | self.texts  # the user's files are searched first
            self.contents[root] = contents

    def _readable_root(self, root: Path, texts: Mapping[str, str]) -> str:
        contents = self.contents[root]
        if all(texts[str(file)].encode() == content for file, content in contents.items()):
            return str(root)
        copies = {file.relative_to(root.parent): texts[str(file)] for file in contents}
        folder = cached(content_key(repr(copies)), "sources", partial(_write_files, copies))
        self.originals |= {str(folder / name): str(root.parent / name) for name in copies}
        return str(folder / root.name)

    def with_wrapper(self, model: str, modifiers: str) -> dict[str, str]:
        """The text of each file, and without a name that of a class which applies the settings."""
        base = f"{model}({modifiers})" if modifiers else model
        wrapper = repaired(f"model {WRAPPER} extends {base}; end {WRAPPER};") + HELPER_FUNCTIONS
        # rumoca loads a root only if this text mentions one of its top-level classes.
        names = {
            name for text in self.texts.values() for name in re.findall(r"\bend\s+(\w+)", text)
        }
        wrapper += f" // {' '.join(sorted(names))}\n"
        return {"": wrapper} | {str(file): text for file, text in reversed(self.texts.items())}

    def load(self, model: str, modifiers: str) -> FlatModel:
        for name in modified_packages(self.texts.values()):
            place = self._find(rf"\b{name}\s*\(")
            raise Refusal(f"the package {name} is used both as it is and modified", place)
        texts = self.with_wrapper(model, modifiers)
        try:
            flat = self._compile_leniently(model, texts)
            return audited(flat, instantiate(read_classes(texts), WRAPPER))
        except RecursionError:
            raise Refusal("a class or an expression is nested too deeply") from None

    def _compile_leniently(self, model: str, texts: dict[str, str]) -> FlatModel:
        """If sizes do not fit, try without the values that the audit can supply by itself."""
        try:
            return self._compile(model, texts)
        except Refusal as refusal:
            if SIZES_DIFFER not in str(refusal) and "unbalanced" not in str(refusal):
                raise
            values = set(split_values(instantiate(read_classes(texts), WRAPPER)))
            if not values:
                raise
        return self._compile(model, _blanked(texts, values))

    def _compile(self, model: str, texts: Mapping[str, str]) -> FlatModel:
        roots = [self._readable_root(root, texts) for root in self.contents]
        try:
            with _without_stderr():
                session = rumoca.Session(roots=roots)
                compiled = session.loads(texts[""], model=WRAPPER, filename=WRAPPER)
        except rumoca.RumocaError as error:
            raise self._explain(model, str(error)) from None
        except BaseException as error:
            if type(error).__name__ != "PanicException":  # PyO3 does not export the class
                raise
            raise self._explain_panic(str(error)) from None
        return read_model(model, compiled, lambda path: self.originals.get(path, path))

    def _explain_panic(self, message: str) -> Refusal:
        detail = re.search(
            r'detail: "(.*?)", span.*?BytePos\((\d+)\), end: BytePos\((\d+)', message
        )
        if not detail:
            return Refusal(f"the Modelica parser gave up ({message[:200]})")
        start, end = int(detail[2]), int(detail[3])
        for file, text in self.texts.items():
            content = text.encode()
            if call := re.fullmatch(rb"der\s*\((.*)\)", content[start:end], re.DOTALL):
                line = content.count(b"\n", 0, start) + 1
                cause = f"the derivative of {call[1].decode()} is needed, but that is not a state"
                return Refusal(cause, f"{file}:{line}")
        return Refusal(detail[1])

    def _explain(self, model: str, message: str) -> Exception:
        """rumoca's errors mostly lack a place, so look for what they quote."""
        if message.startswith("Failed to load source root"):
            return next(self._syntax_errors(), PostcaptureError(message))
        cause = re.sub(rf"^.*?{WRAPPER} (failed in \w+|could not be compiled): ", "", message)
        cause = cause.partition("\nRelated failures")[0].partition("; unknowns[")[0].strip()
        for jargon, words in PLAIN_WORDS.items():
            cause = re.sub(jargon, words, cause)
        if f"base class not found: `{model}`" in cause:
            names = list(_model_names(read_classes({str(f): t for f, t in self.texts.items()})))
            nested = [name for name in names if name.endswith(f".{model}")]
            hint = f" Did you mean '{nested[0]}'?" if nested else suggestion(model, names)
            hint = hint or " Name its file with --source."
            return PostcaptureError(f"there is no Modelica class '{model}'.{hint}")
        declaration = self._find(CLASS_KINDS + re.escape(model.rpartition(".")[2]) + r"\b")
        place = None
        if stated := re.search(r" ?\[([^\[\]]+):(\d+):\d+\]", cause):
            path = self.originals.get(stated[1], stated[1])
            cause, place = cause.replace(stated[0], ""), f"{path}:{stated[2]}" if path else None
        is_unsupported = message.startswith("todae") and "unbalanced" not in cause
        for name in re.findall(r"[`']([A-Za-z_][\w.]*)[`']", cause):
            short = re.escape(name.rpartition(".")[2])
            place = place or (is_unsupported and self._find(CLASS_KINDS + short + r"\b")) or None
            place = place or self._find(rf"(?<![\w.]){re.escape(name)}\b", declaration)
        if re.search(r"[`']Modelica\.", cause):
            return Refusal(f"{cause}; the Modelica Standard Library is not included", place)
        if is_unsupported:
            place = place or self._find(EVENT_WORDS, declaration)
        cause = cause.replace(WRAPPER, model).rstrip(".")
        if not is_unsupported:
            cause += DOUBT
        return Refusal(cause, place or declaration, invalid=not is_unsupported)

    def _find(self, pattern: str, near: Span = None) -> Span:
        """The first match outside comments and strings, from `near` on if there is one there."""
        near_file, _, near_line = (near or ":0").rpartition(":")
        places = []
        for file, text in self.texts.items():
            code = code_only(text)
            for match in re.finditer(pattern, code):
                places.append((str(file), code.count("\n", 0, match.start()) + 1))
        nearby = [place for place in places if place[0] == near_file and place[1] >= int(near_line)]
        return "{}:{}".format(*(nearby or places)[0]) if places else None

    def _syntax_errors(self) -> Iterator[PostcaptureError]:
        for file, text in self.texts.items():
            for diagnostic in rumoca.validate_source(text, filename="source"):
                cause = re.search(r"\u00d7 (.*)", diagnostic.message)
                if diagnostic.level == "error" and cause:
                    line = re.search(r"\[source:(\d+):", diagnostic.message)
                    place = f"{file}:{line[1] if line else diagnostic.line}"
                    yield PostcaptureError(f"{place}: syntax error: {cause[1]}.")
