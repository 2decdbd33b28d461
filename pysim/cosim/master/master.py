"""Assembling FMUs and Python blocks by name, and running them together."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from math import inf, isclose, isfinite
from numbers import Real

import numpy as np

from estimators.commands import SAME_TIME
from postcapture.errors import PostcaptureError, suggestion
from pysim.cosim.blocks import Block, FmuBlock
from pysim.cosim.master.nodes import FmuNode, Node, PythonNode
from pysim.cosim.master.ordering import End, Link, ordered_stages
from pysim.cosim.master.program import Clock, Program
from pysim.cosim.master.recording import Recording
from pysim.cosim.master.running import Loop


class Master:
    """A fixed-step, multi-rate co-simulation that adds no delay of its own.

    Variables are named "block.variable", and an array's name stands for all its elements. At each
    instant outputs are computed in feed-through order; inputs then hold until the next sample.
    """

    def __init__(self, step: float) -> None:
        if not (isfinite(step) and step > 0.0):
            raise PostcaptureError(f"the master's step must be positive, not {step}.")
        self.step = float(step)
        self.recording: Recording | None = None
        self._nodes: dict[str, Node] = {}
        self._links: dict[End, Link] = {}
        self._recorded: dict[End, None] = {}

    def add(
        self,
        name: str,
        block: Block | FmuBlock | str | os.PathLike[str],
        *,
        step: float | None = None,
    ) -> None:
        """Add a block or an FMU file, sampled every `step`: a multiple of the master's step."""
        if not name or "." in name:
            raise PostcaptureError(f"'{name}' cannot name a block: use a name without a dot.")
        if name in self._nodes:
            raise PostcaptureError(f"there is already a block named '{name}'.")
        ratio = self._ratio(step, f"the step of '{name}'")
        if isinstance(block, str | os.PathLike):
            block = FmuBlock(block)
        if isinstance(block, FmuBlock):
            self._nodes[name] = FmuNode(name, ratio, block)
        elif isinstance(block, Block):
            self._nodes[name] = PythonNode(name, ratio, block)
        else:
            raise PostcaptureError(f"'{name}' must be a Block, an FmuBlock or a path: {block!r}.")

    def connect(
        self,
        source: str | Sequence[str],
        target: str | Sequence[str],
        *,
        delay: bool | float = False,
        check_units: bool = True,
    ) -> None:
        """Feed inputs from outputs, element by element. A list of names is joined end to end.

        With `delay=True` the target gets the value of its previous sample. A number is a transport
        delay in seconds, of any length. Either breaks a loop.
        """
        sources, targets = self._ends(source), self._ends(target)
        if len(sources) != len(targets):
            raise PostcaptureError(
                f"cannot connect {source} ({len(sources)} elements) to {target} ({len(targets)})."
            )
        links: dict[End, Link] = {}
        for start, end in zip(sources, targets, strict=True):
            fault = _fault(start, end, links.get(end) or self._links.get(end), check_units)
            if fault is not None:
                raise PostcaptureError(f"cannot connect {start} to {end}: {fault}.")
            links[end] = self._link(start, end, delay)
        self._links |= links

    def record(self, *names: str) -> None:
        """Record variables of any causality. By default, all connected variables are recorded."""
        self._recorded |= dict.fromkeys(self._ends(names))

    def run(
        self,
        stop_time: float,
        *,
        start_time: float = 0.0,
        record_step: float | None = None,
        progress: Callable[[float], object] | None = None,
        keep_partial: bool = False,
    ) -> Recording:
        """Run from `start_time` to `stop_time`, both included; `progress` gets 0 to 1.

        If Ctrl-C or a failing block cuts the run short, the rows so far stay in `recording`.
        With `keep_partial` they are returned, marked partial, instead of the error being raised.
        """
        self._check_complete()
        nodes, links = list(self._nodes.values()), self._links
        stages = ordered_stages(nodes, links)
        connected = (end for target, link in links.items() for end in (link.source, target))
        recorded = list(self._recorded or dict.fromkeys(connected))
        ticks = self._ratio(stop_time - start_time, "the run's duration", minimum=0)
        record_ratio = self._ratio(record_step, "the recording step")
        loop = Loop(start_time, self.step, ticks, record_ratio, len(recorded))
        self.recording, failure = None, None
        with ExitStack() as opened:
            for node in nodes:
                node.open(start_time, node.ratio * self.step)
                opened.callback(node.close)
            try:
                clock = Clock(start_time, self.step, record_ratio)
                loop.run(nodes, Program(nodes, stages, links, recorded, clock), progress)
            except BaseException as error:
                failure = error
        self.recording = Recording(
            time=loop.times[: loop.rows],
            names=tuple(map(str, recorded)),
            values=loop.values[: loop.rows],
            error=failure,
            stop_reason=loop.stop_reason,
            notes=tuple(note for node in nodes for note in node.notes),
        )
        is_expected = isinstance(failure, KeyboardInterrupt | PostcaptureError)
        if failure is not None and not (keep_partial and is_expected and loop.rows):
            raise failure
        return self.recording

    def _link(self, source: End, target: End, delay: bool | float) -> Link:
        port = target.node.describe(target.name)
        previous = isinstance(delay, bool | np.bool_) and bool(delay)
        lag = target.node.ratio * self.step if previous else delay
        for span in (lag, port.delay, port.window):
            if not (isinstance(span, Real | np.bool_) and 0 <= float(span) < inf):
                raise PostcaptureError(
                    f"cannot connect {source} to {target}: a delay or a window must be a finite "
                    f"time of at least 0 s, not {span!r}."
                )
        if previous and not (port.delay or port.window):
            return Link(source, previous=True)
        lag, window = (
            span if span > 2 * SAME_TIME else 0.0 for span in (lag + port.delay, port.window)
        )
        return Link(source, lag=lag, window=window)

    def _ratio(self, duration: float | None, what: str, *, minimum: int = 1) -> int:
        ratio = 1.0 if duration is None else duration / self.step
        if not (isfinite(ratio) and isclose(ratio, max(round(ratio), minimum), rel_tol=1e-9)):
            raise PostcaptureError(
                f"{what} ({duration:g} s) must be a positive whole multiple of the master's step "
                f"({self.step:g} s)."
            )
        return round(ratio)

    def _ends(self, names: str | Sequence[str]) -> list[End]:
        ends = []
        for name in [names] if isinstance(names, str) else names:
            block, _, variable = name.partition(".")
            if block not in self._nodes:
                hint = suggestion(block, self._nodes) or " Names have the form 'block.variable'."
                raise PostcaptureError(f"there is no block '{block}' for '{name}'.{hint}")
            node = self._nodes[block]
            ends += [End(node, scalar) for scalar in node.expand(variable)]
        return ends

    def _check_complete(self) -> None:
        if not self._nodes:
            raise PostcaptureError("the master has no block to run.")
        inputs = (End(node, name) for node in self._nodes.values() for name in node.required_inputs)
        if loose := [str(end) for end in inputs if end not in self._links]:
            raise PostcaptureError(f"nothing is connected to {', '.join(loose)}.")


def _fault(source: End, target: End, earlier: Link | None, check_units: bool) -> str | None:
    """Return why a connection is wrong, or None."""
    gives, takes = source.node.describe(source.name), target.node.describe(target.name)
    if gives.causality == "input":
        return "the source has the causality 'input'; it must be an output"
    if takes.causality != "input":
        return f"the target has the causality '{takes.causality}'; it must be an input"
    if earlier is not None:
        return f"the target is already fed by {earlier.source}"
    if check_units and not gives.fits(takes):
        return (
            f"the units differ ({gives.unit} and {takes.unit}). Convert the value in a block, "
            "or pass check_units=False if they are the same unit"
        )
    return None
