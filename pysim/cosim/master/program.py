"""The wiring of a co-simulation, compiled into a flat list of actions over one signal array."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimators.model import Array
from pysim.cosim.master.nodes import Node, Stage
from pysim.cosim.master.ordering import End, Link


class Action(NamedTuple):
    """Something to do, given the tick and its time, whenever the node is sampled."""

    node: Node
    ratio: int
    run: Callable[[int, float], None]


class Program:
    """The actions that bring every signal up to date at one instant, for opened nodes.

    Names are resolved here, once. Only connected outputs are read at every sample; a variable
    that is merely recorded is read when a row needs it.
    """

    def __init__(
        self,
        nodes: Sequence[Node],
        stages: Sequence[Stage],
        links: Mapping[End, Link],
        recorded: Sequence[End],
        record_ratio: int,
    ) -> None:
        self._links = links
        self._slots: dict[End, int] = {}
        self._allot(End(stage.node, name) for stage in stages for name in stage.gives)
        # A delayed input has a slot of its own, which holds its next value.
        delayed = [end for end, link in links.items() if link.delay]
        self._delay_slots = {end: len(self._slots) + k for k, end in enumerate(delayed)}
        watched = [end for end in recorded if end not in self._slots]
        self._allot(watched, offset=len(delayed))
        self._signals = np.zeros(len(self._slots) + len(delayed))
        self._recorded = self._places(recorded)

        self.actions: list[Action] = []
        unwritten = dict.fromkeys(links)
        for stage in stages:
            needed = [End(stage.node, name) for name in stage.needs]
            self._add_write(stage.node, [end for end in needed if end in unwritten])
            unwritten = {end: None for end in unwritten if end not in needed}
            self._add_evaluation(stage)
        for node in nodes:
            self._add_write(node, [end for end in unwritten if end.node is node])
            self._add_watch(node, [end for end in watched if end.node is node], record_ratio)
            self._add_delay(node, [end for end in delayed if end.node is node])

    def row(self) -> Array:
        """Return the recorded signals as they are now."""
        return self._signals[self._recorded]

    def _allot(self, ends: Iterable[End], offset: int = 0) -> None:
        for end in ends:
            self._slots[end] = len(self._slots) + offset

    def _places(self, ends: Iterable[End]) -> NDArray[np.intp]:
        return np.array([self._slots[end] for end in ends], dtype=np.intp)

    def _add(self, node: Node, run: Callable[[int, float], None]) -> None:
        self.actions.append(Action(node, node.ratio, run))

    def _add_write(self, node: Node, ends: Sequence[End]) -> None:
        if not ends:
            return
        signals, write = self._signals, node.writer([end.name for end in ends])
        sources = [self._links[end].source for end in ends]
        places = np.array(
            [
                self._delay_slots.get(end, self._slots[s])
                for end, s in zip(ends, sources, strict=True)
            ]
        )
        # An input that must not see a value twice is stale once its source is a sample old.
        ratios = np.array(
            [
                1 if node.describe(end.name).hold else source.node.ratio
                for end, source in zip(ends, sources, strict=True)
            ]
        )
        if ratios.max() <= node.ratio:
            self._add(node, lambda _tick, _time: write(signals[places]))
            return
        lag = np.array([node.ratio * self._links[end].delay for end in ends])

        def write_fresh(tick: int, _time: float) -> None:
            write(np.where((tick - lag) % ratios < node.ratio, signals[places], np.nan))

        self._add(node, write_fresh)

    def _add_evaluation(self, stage: Stage) -> None:
        first = self._slots[End(stage.node, stage.gives[0])] if stage.gives else 0
        outputs = self._signals[first : first + len(stage.gives)]
        evaluate = stage.node.evaluator(stage)

        def run(_tick: int, time: float) -> None:
            outputs[:] = evaluate(time)

        self._add(stage.node, run)

    def _add_watch(self, node: Node, ends: Sequence[End], record_ratio: int) -> None:
        if not ends:
            return
        signals, places = self._signals, self._places(ends)
        read = node.reader([end.name for end in ends])

        def watch(tick: int, _time: float) -> None:
            if -tick % record_ratio < node.ratio:  # A row is due before the node's next sample.
                signals[places] = read()

        self._add(node, watch)

    def _add_delay(self, node: Node, ends: Sequence[End]) -> None:
        if not ends:
            return
        signals = self._signals
        places = np.array([self._delay_slots[end] for end in ends])
        sources = self._places(self._links[end].source for end in ends)
        # Until a value arrives, an input keeps its start value, or is missing if it is not held.
        held = [node.describe(end.name).hold for end in ends]
        signals[places] = np.where(held, node.reader([end.name for end in ends])(), np.nan)

        def remember(_tick: int, _time: float) -> None:
            signals[places] = signals[sources]

        self._add(node, remember)
