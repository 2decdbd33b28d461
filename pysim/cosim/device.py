"""Running a device without its FMU, on platforms for which PythonFMU ships no library."""

from collections.abc import Mapping
from typing import Any

import fmpy
from numpy.typing import ArrayLike

from estimators.model import Array
from fmus.description import read_fmu
from fmus.devices.device import Device
from fmus.devices.packaging import configured, device_fmu
from fmus.values import Values, scalar_values
from pysim.cosim.blocks import Block, FmuBlock, Port

PYTHONFMU_PLATFORMS = ("x86_64-linux", "x86_64-windows")


def device_block(
    device: type[Device], values: Values, *, delay: float = 0.0, window: float = 0.0, **options: Any
) -> FmuBlock | Block:
    """Return a device as an FMU where that can run, and else as a block with the same numbers.

    `delay` and `window` are those of its inputs' Port.
    """
    if fmpy.platform_tuple in PYTHONFMU_PLATFORMS:
        fmu = device_fmu(device, **options)
        return FmuBlock(fmu, values=values, sampled=True, delay=delay, window=window)
    return DeviceBlock(device, values, options, delay=delay, window=window)


class DeviceBlock(Block):
    """Makes the calls to a device that PythonFMU's library would make."""

    def __init__(
        self,
        device: type[Device],
        values: Values,
        options: Mapping[str, Any],
        *,
        delay: float = 0.0,
        window: float = 0.0,
    ) -> None:
        self.fmu = fmu = read_fmu(device_fmu(device, **options))
        self._create = configured(device, options)
        self._values = scalar_values(fmu, values)
        super().__init__(
            inputs={
                name: Port(unit=fmu.variables[name].unit, delay=delay, window=window)
                for name in fmu.inputs
            },
            outputs={name: Port(unit=fmu.variables[name].unit) for name in fmu.outputs},
        )
        self._input_references = [variable.reference for variable in fmu.lookup(fmu.inputs)]
        self._output_references = [variable.reference for variable in fmu.lookup(fmu.outputs)]

    def start(self, time: float, step: float) -> None:
        self._device = device = self._create(instance_name="block")
        for name, value in self._values.items():
            variable = self.fmu.variables[name]
            device.values[variable.reference] = int(value) if variable.type == "Integer" else value
        device.setup_experiment(time)
        device.exit_initialization_mode()

    def update(self, time: float, inputs: Mapping[str, Array]) -> Mapping[str, ArrayLike]:
        self._device.set_real(self._input_references, [value.item() for value in inputs.values()])
        return dict(zip(self.outputs, self._device.get_real(self._output_references), strict=True))

    def advance(self, time: float, step: float, inputs: Mapping[str, Array]) -> None:
        self._device.do_step(time, step)
