"""Which knowns each unknown of the FMU depends on, for its ModelStructure."""

from collections.abc import Mapping, Sequence

import casadi as ca

from fmus.compiler.codegen.layout import Layout
from fmus.compiler.symbolic.solving import Loop
from fmus.compiler.symbolic.system import Role
from fmus.compiler.symbolic.terms import column

Reads = dict[int, set[int]]  # by slot, the slots of the knowns


def dependencies(layout: Layout) -> tuple[Reads, Reads]:
    """Those after initialisation, and those during it, when start values are unknowns too."""
    parameters = {layout.slot_of_symbol(e) for e in layout.system.having(Role.PARAMETER)}
    knowns = {slot: {slot} for slot in [*range(1 + len(layout.knowns)), *parameters]}
    start = _followed(layout, knowns, layout.start.loops, layout.initial_values())
    start = _followed(layout, start, (), layout.computed["dependents"])
    solved = map(layout.slot_of_symbol, layout.system.having(Role.SOLVED_PARAMETER))
    running = knowns | {slot: start[slot] & parameters for slot in solved}
    computed = layout.computed["derivatives"] | layout.computed["outputs"]
    return (
        _followed(layout, running, layout.solution.loops, computed),
        _followed(layout, start, layout.solution.loops, computed),
    )


def _followed(
    layout: Layout, given: Reads, loops: Sequence[Loop], results: Mapping[int, ca.SX]
) -> Reads:
    """Add the loops' unknowns in their order, and then the results."""
    reads, symbols = dict(given), column(layout.symbols)

    def knowns_read(expressions: ca.SX) -> list[set[int]]:
        rows: list[set[int]] = [set() for _ in range(expressions.numel())]
        pattern = ca.jacobian_sparsity(expressions, symbols).get_triplet()
        for row, symbol in zip(*pattern, strict=True):
            rows[row] |= reads.get(layout.symbol_slots[symbol], set())
        return rows

    for loop in loops:
        slots = [layout.slot_of_symbol(element) for element in loop.unknowns]
        reads.update({slot: set() for slot in slots})
        reads.update(dict.fromkeys(slots, set().union(*knowns_read(loop.residuals))))
    reads.update(zip(results, knowns_read(column(results.values())), strict=True))
    return reads
