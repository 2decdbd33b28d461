"""What the flat names of a model's variables tell about its components and its parameters."""

from collections import defaultdict

from fmus.compiler.syntax import PATH_STEP, FlatModel, Node, Variable

Shape = tuple[int, ...]


class FlatNames:
    def __init__(self, model: FlatModel) -> None:
        self.model = model
        self.members: dict[str, dict[str, None]] = defaultdict(dict)
        self.component_shapes: dict[str, Shape] = {}
        for name in model.variables:
            self._index_path(name)

    def _index_path(self, name: str) -> None:
        owner = ""
        steps = list(PATH_STEP.finditer(name))
        for step in steps:
            self.members[owner][step[1]] = None
            owner = name[: step.end()]
            if step is not steps[-1]:
                bare = name[: step.end(1)]
                index = tuple(map(int, step[2].split(","))) if step[2] else ()
                self.component_shapes[bare] = max(index, self.component_shapes.get(bare, ()))

    def references(self, node: Node | None) -> set[str]:
        """The variables that an expression may read; all members of a component it names."""
        found: set[str] = set()
        for name in {part.value for part in node.walk() if part.kind == "name"} if node else ():
            if name in self.model.variables:
                found.add(name)
            elif name in self.component_shapes:
                fields = (
                    {part.value for part in node.walk() if part.kind == "field"} if node else ()
                )
                inside = [v for v in self.model.variables if v.startswith((f"{name}.", f"{name}["))]
                found.update([v for v in inside if v.rpartition(".")[2] in fields] or inside)
        return found

    def is_handed_down(self, variable: Variable) -> bool:
        """Whether an enclosing model binds it to other variables."""
        return (
            variable.modified and "." in variable.name and bool(self.references(variable.binding))
        )

    def folded(self, *, evaluated: bool = True) -> set[str]:
        """The parameters that must be known at compile time, and all that they depend on.

        Without `evaluated`, those that merely ask for it do not count.
        """
        parameters = {
            name: variable
            for name, variable in self.model.variables.items()
            if variable.variability in ("parameter", "constant")
        }
        pending = [
            name
            for name, variable in parameters.items()
            if variable.structural
            or (evaluated and variable.evaluated)
            or variable.variability == "constant"
            or variable.type_name != "Real"
        ]
        folded = set(pending)
        while pending:
            more = (self.references(parameters[pending.pop()].binding) & parameters.keys()) - folded
            folded |= more
            pending += more
        return folded
