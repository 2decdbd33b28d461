"""The reference run: estimate the attitude and the target's mass of the Envisat stack."""

import postcapture

result = postcapture.run("envisat", seed=1, estimator="dual-ekf")
print(result)

mass = result.summary["parameters"]["targetMass"]
print(f"The target has {mass['value']:.1f} kg, give or take {mass['sigma']:.1f}.")
print(result.to_dataframe()[["time", "estimate.targetMass", "sigma.targetMass"]].iloc[::200])

result.save("out/envisat", overwrite=True)  # results.csv, summary.json, plots, report.html
