"""The order in which outputs must be computed so that no connection gains a delay."""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

from postcapture.errors import PostcaptureError
from pysim.cosim.master.nodes import Node, Stage


class AlgebraicLoopError(PostcaptureError):
    """Connections whose values depend on themselves at the same instant."""


class End(NamedTuple):
    """One scalar of one node."""

    node: Node
    name: str

    def __str__(self) -> str:
        return f"{self.node.name}.{self.name}"


class Link(NamedTuple):
    """Where an input gets its value, and of when.

    With `previous` it is that of the target's previous sample. Else it is that of `lag` seconds
    ago, or the mean over the `window` that ended then.
    """

    source: End
    previous: bool = False
    lag: float = 0.0
    window: float = 0.0

    @property
    def is_direct(self) -> bool:
        return not (self.previous or self.lag or self.window)


def ordered_stages(nodes: Sequence[Node], links: Mapping[End, Link]) -> list[Stage]:
    """Return every node's stages, each after those that feed it."""
    sources = dict.fromkeys(link.source for link in links.values())
    stages = [
        stage
        for node in nodes
        for stage in node.stages(
            [end.name for end in links if end.node is node],
            [end.name for end in sources if end.node is node],
        )
    ]
    producers = {End(stage.node, name): stage for stage in stages for name in stage.gives}
    # For each stage: the stages that feed it, with one connection to name in an error.
    feeders: dict[Stage, dict[Stage, str]] = {stage: {} for stage in stages}
    for stage in stages:
        for end in (End(stage.node, name) for name in stage.needs):
            if links[end].is_direct:
                source = links[end].source
                feeders[stage].setdefault(producers[source], f"{source} -> {end}")
    try:
        return list(TopologicalSorter(feeders).static_order())
    except CycleError as error:
        path = ", ".join(feeders[later][earlier] for earlier, later in pairwise(error.args[1]))
        raise AlgebraicLoopError(
            f"algebraic loop: {path}. Each of these outputs depends directly on the input before "
            "it. Connect one of them with delay=True, or declare feedthrough=False on a port or "
            "an FMU whose outputs do not need the current input."
        ) from None
