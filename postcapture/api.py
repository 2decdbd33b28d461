"""The public Python interface. Each name here is also `postcapture.NAME`."""

from estimators import (
    ESTIMATORS,
    Attitude,
    Bias,
    Estimator,
    Gate,
    History,
    Model,
    Parameter,
    Problem,
    Sensor,
    create_estimator,
    diagnose,
)
from estimators.identification.gyro_calibration import calibrate_gyro
from fmus.checks import CheckReport, assert_fmu_passes, assert_follows_reference
from fmus.description import FmuError
from fmus.export import export_fmu
from fmus.library import library_path
from postcapture.errors import PostcaptureError
from pysim.adapter import FmuModel, UnusableFmuError
from pysim.blocks import Block, FmuBlock, Port, Schedule
from pysim.bound import bound
from pysim.campaign.driver import campaign
from pysim.checking import check_fmu
from pysim.design.driver import design
from pysim.design.outcome import Design
from pysim.estimator_block import EstimatorBlock
from pysim.filter_fmu.packaging import package_filter
from pysim.master import AlgebraicLoopError, Master, Recording
from pysim.panel.study import fit_panel
from pysim.results.result import Result
from pysim.results.storage import load_result
from pysim.running import estimate, run
from pysim.scenario.files import builtin_scenarios, load_scenario, write_scenario
from pysim.scenario.schema import Scenario
from pysim.sensors import gyro, star_tracker, white_noise_sensor
from pysim.study.thesis import thesis_study

__all__ = [
    "ESTIMATORS",
    "AlgebraicLoopError",
    "Attitude",
    "Bias",
    "Block",
    "CheckReport",
    "Design",
    "Estimator",
    "EstimatorBlock",
    "FmuBlock",
    "FmuError",
    "FmuModel",
    "Gate",
    "History",
    "Master",
    "Model",
    "Parameter",
    "Port",
    "PostcaptureError",
    "Problem",
    "Recording",
    "Result",
    "Scenario",
    "Schedule",
    "Sensor",
    "UnusableFmuError",
    "assert_fmu_passes",
    "assert_follows_reference",
    "bound",
    "builtin_scenarios",
    "calibrate_gyro",
    "campaign",
    "check_fmu",
    "create_estimator",
    "design",
    "diagnose",
    "estimate",
    "export_fmu",
    "fit_panel",
    "gyro",
    "library_path",
    "load_result",
    "load_scenario",
    "package_filter",
    "run",
    "star_tracker",
    "thesis_study",
    "white_noise_sensor",
    "write_scenario",
]
