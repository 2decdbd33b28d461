"""Packs faulty.c as an FMU with one fault switched on."""

import zipfile
from pathlib import Path

from fmus.cache import cached, files_key
from fmus.compiler.toolchain import build_library, native_platform

SOURCE = Path(__file__).with_suffix(".c")
CAN = 'modelIdentifier="faulty" canGetAndSetFMUstate="true" providesDirectionalDerivative="true"'
MODEL_EXCHANGE = f"<ModelExchange {CAN}/>"
CO_SIMULATION = f'<CoSimulation {CAN} canHandleVariableCommunicationStepSize="true"/>'
DESCRIPTION = f"""<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="Faulty" guid="FAULT">
  {MODEL_EXCHANGE}
  {CO_SIMULATION}
  <DefaultExperiment startTime="0" stopTime="20"/>
  <ModelVariables>
    <ScalarVariable name="x" valueReference="0" initial="exact"><Real start="1"/></ScalarVariable>
    <ScalarVariable name="v" valueReference="1" initial="exact"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="dx" valueReference="2"><Real derivative="1"/></ScalarVariable>
    <ScalarVariable name="dv" valueReference="3"><Real derivative="2"/></ScalarVariable>
    <ScalarVariable name="u" valueReference="4" causality="input"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="y" valueReference="5" causality="output"><Real/></ScalarVariable>
    <ScalarVariable name="k" valueReference="6" causality="parameter" variability="fixed">
      <Real start="2"/>
    </ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs><Unknown index="6" dependencies="1 2 5"/></Outputs>
    <Derivatives><Unknown index="3" dependencies="2"/><Unknown index="4"/></Derivatives>
    <InitialUnknowns><Unknown index="3"/><Unknown index="4"/><Unknown index="6"/></InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
"""


def faulty_fmu(folder, fault="none", *, edits=(), platform_folder=None):
    """`edits` are (old, new) replacements in the description."""
    platform = native_platform()
    name = f"faulty{platform.suffix}"

    def build(library):
        build_library([SOURCE], library, platform)

    description = DESCRIPTION.replace("FAULT", fault)
    for old, new in edits:
        assert old in description
        description = description.replace(old, new)
    path = folder / f"{fault}.fmu"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(zipfile.ZipInfo("modelDescription.xml"), description)
        archive.write(
            cached(files_key(SOURCE), name, build),
            f"binaries/{platform_folder or platform.folder(2)}/{name}",
        )
    return path
