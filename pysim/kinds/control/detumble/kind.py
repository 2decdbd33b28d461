"""The detumble kind of scenario: thrusters stop a tumbling stack while a filter identifies it."""

from pysim.kinds.control.detumble.controller import MOMENTUM, DetumbleController, stability_limit
from pysim.kinds.control.detumble.result import detumble_result
from pysim.kinds.control.detumble.schema import DetumbleScenario
from pysim.kinds.control.stability import check_step
from pysim.kinds.estimation.cosimulation import Cosimulation
from pysim.kinds.estimation.experiment import Experiment
from pysim.results.partial import Progress
from pysim.results.result import Result
from pysim.scenario.validation import blaming

SCHEMA = DetumbleScenario


def simulate(scenario: DetumbleScenario, *, seed: int, progress: Progress) -> Result:
    """Close the loop from the sensors through the estimator to the thrusters."""
    scenario = scenario.changed({"estimator.outputs": [*scenario.estimator.outputs, *MOMENTUM]})
    experiment = Experiment(scenario, scenario.commanded)
    setup, plant, timeline = experiment.estimator, experiment.plant, experiment.timeline
    attitude = setup.problem.attitude
    assert attitude is not None, "the schema requires it"
    with blaming(scenario.origin), setup.open_model(plant.model) as true_model:
        limit = stability_limit(true_model, attitude, scenario.controller, timeline.step)
        warnings = check_step(timeline.step, {"controller.rate_gain and momentum_gain": limit})
    controller = DetumbleController(scenario.controller)
    with setup.open() as (estimator, model):
        cosimulation = Cosimulation(plant, setup, estimator, timeline, seed=seed, closed_loop=True)
        master = cosimulation.master
        master.add("controller", controller)
        master.connect(
            [f"estimator.estimate.{n}" for n in (*attitude.states, *attitude.rate, *MOMENTUM)],
            ["controller.q", "controller.w", "controller.angularMomentum"],
        )
        master.connect("controller.command", "estimator.inputs")
        plant.add_actuators(master, "controller.command")
        master.record("controller.command")
        recording = master.run(timeline.time[-1], progress=progress, keep_partial=True)
        commands, notes = recording["controller.command"], model.notes if model else ()
        estimation = cosimulation.result(recording, estimator.history(), commands, notes)
    handover = controller.handover_time
    return detumble_result(estimation, scenario.limits, attitude.rate, handover, warnings)
