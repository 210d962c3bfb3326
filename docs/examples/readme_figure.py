"""Draw the README's figure into the current folder."""

import matplotlib.pyplot as plt

import ndd

fit = ndd.fit(ndd.example("synthetic"))
figure = plt.figure(figsize=(9, 3), layout="constrained")
left, right = figure.subfigures(1, 2, width_ratios=[4, 5])
ndd.plot.tree(fit, ax=left.add_subplot())
ndd.plot.marginals(fit, parts=["X1", "X4"], fig=right)
figure.savefig("synthetic.png", dpi=130)
plt.close(figure)
