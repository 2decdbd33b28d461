"""Nothing to do with space: find an oven's heat leak from one noisy thermometer."""

from pathlib import Path

import postcapture as pc

fmu = pc.export_fmu("Oven", source=Path(__file__).with_name("Oven.mo"))  # or any FMU's path
problem = pc.Problem(
    sensors=[pc.Sensor(name="thermometer", outputs=["air"], sigma=0.5)],
    parameters=[pc.Parameter(name="leak", value=8, sigma=4, lower=0, upper=30)],
)
model = pc.FmuModel(fmu, inputs=["power"], outputs=["air"], parameters=["leak"])
master = pc.Master(step=2.0)
master.add("switch", pc.Schedule([0, 400], {"power": [2000, 0]}))
master.add("oven", pc.FmuBlock(fmu, values={"leak": 11}))
master.add("thermometer", pc.white_noise_sensor(1, sigma=0.5, seed=1))
master.add("filter", pc.EstimatorBlock(pc.create_estimator("joint-ekf", model, problem)))
master.connect(["switch.power", "switch.power"], ["oven.power", "filter.power"])
master.connect(["oven.air", "thermometer.measured"], ["thermometer.signal", "filter.thermometer"])
master.record("filter.estimate.leak", "filter.sigma.leak")
leak, sigma = master.run(800).values[-1]
print(f"The leak is {leak:.3f} +- {sigma:.3f} W/K; the truth is 11.", *model.notes, sep="\n")
