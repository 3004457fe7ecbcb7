"""Runs the manual's page on trajectories and poses, and draws its picture into the given folder."""

import re
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

page = Path(__file__).parents[2] / "docs" / "how-to" / "trajectories-and-poses.md"
names = {}
for block in re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL):
    exec(block, names)


def values(result, prefix, numbers):
    return np.array([names[result].minimizers[0][f"{prefix}{k}"] for k in numbers])


figure = Figure(figsize=(11, 3.6), layout="constrained")
left, middle, right = figure.subplots(1, 3)

c, s, torque = (values("swing", name, range(names["steps"])) for name in "csu")
times = names["seconds"] * np.arange(names["steps"])
left.plot(times, np.unwrap(np.arctan2(s, c)), label="angle in radians")
left.step(times, torque, "C1", label="torque")
left.set(xlabel="seconds", title="The best swing")
left.legend()

chain = len(names["true_place"]) - 1
headings = np.cumprod(np.append(1, names["turn"][: chain - 1]))
by_steps = np.append(0, np.cumsum(headings * names["move"][:chain]))
best = np.append(0, values("poses", "t", range(1, chain + 1)))
middle.plot(by_steps.real, by_steps.imag, "0.7", label="step by step")
middle.plot(names["true_place"].real, names["true_place"].imag, "C1--", label="true")
middle.plot(best.real, best.imag, "C0", label="optimal")
middle.set(aspect="equal", title="Two laps of a robot")
middle.legend(loc="center")

rotation = Rotation.from_quat(values("match", "", "xyzw"))
turned, target = rotation.apply(names["source"]), names["target"]
is_kept = values("match", "kept", range(len(target))) > 0.5
right.plot(*np.stack([turned, target])[:, ~is_kept, :2].transpose(2, 0, 1), "0.8", zorder=0)
right.scatter(*target[:, :2].T, s=70, facecolors="none", edgecolors="C1", label="target")
right.scatter(*turned[:, :2].T, s=12, label="turned source")
right.set(title="Wrong pairs are joined in grey")
right.legend()

figure.savefig(Path(sys.argv[1]) / "structured.png", dpi=90)
