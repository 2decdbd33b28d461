"""Export a model from text and drive it with plain FMPy."""

import fmpy
import numpy as np
from fmpy.fmi2 import FMU2Slave

from fmus.export import export_fmu


def export_text(folder, text, model="M", **options):
    source = folder / "models.mo"
    source.write_text(text, encoding="utf-8")
    return export_fmu(model, source=source, **options)


class Slave:
    """An FMI 2 co-simulation instance, addressed by name."""

    def __init__(self, fmu, folder, start=None, tolerance=None):
        self.description = fmpy.read_model_description(str(fmu))
        self.variables = {v.name: v for v in self.description.modelVariables}
        unpacked = folder / self.description.guid.strip("{}")
        if not unpacked.exists():
            fmpy.extract(str(fmu), str(unpacked))
        self.fmu = FMU2Slave(
            guid=self.description.guid,
            unzipDirectory=str(unpacked),
            modelIdentifier=self.description.coSimulation.modelIdentifier,
        )
        self.fmu.instantiate()
        self.fmu.setupExperiment(tolerance=tolerance)
        self.set(start or {})
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()
        self.time = 0.0

    def references(self, names):
        return [self.variables[name].valueReference for name in names]

    def elements(self, name):
        return [n for n in self.variables if n == name or n.startswith(f"{name}[")]

    def __getitem__(self, name):
        values = np.array(self.fmu.getReal(self.references(self.elements(name) or [name])))
        return values[0] if name in self.variables else values

    def set(self, values):
        self.fmu.setReal(self.references(values), list(values.values()))

    def step(self, duration):
        self.fmu.doStep(self.time, duration)
        self.time += duration

    def jacobian(self, unknowns, knowns):
        rows = self.references(unknowns)
        columns = [
            self.fmu.getDirectionalDerivative(rows, [k], [1]) for k in self.references(knowns)
        ]
        return np.array(columns).T

    def central_differences(self, unknowns, knowns, step=1e-6):
        columns = []
        for known in knowns:
            centre, sides = self[known], []
            for offset in (step, -step, 0):
                self.set({known: centre + offset})
                sides.append(np.array([self[unknown] for unknown in unknowns]))
            columns.append((sides[0] - sides[1]) / (2 * step))
        return np.array(columns).T


def load(folder, text, start=None, tolerance=None, **options):
    return Slave(export_text(folder, text, **options), folder, start, tolerance)
