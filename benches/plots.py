"""The benchmarks' bar charts."""
from matplotlib import rcParams
from matplotlib.figure import Figure
from runs import WORK

rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "saddlery"})


def bars(name: str, axis: str, labels: list[str], series: dict[str, list[float]]) -> None:
    """Writes NAME.svg, with a bar of each series for each label."""
    figure = Figure(figsize=(7.5, 1 + 0.25 * len(labels) * len(series)), layout="constrained")
    axes = figure.add_subplot()
    height = 0.8 / len(series)
    for index, (legend, values) in enumerate(series.items()):
        drawn = axes.barh([row + index * height for row in range(len(labels))], values, height, label=legend)
        axes.bar_label(drawn, fmt="%.3g", padding=3)
    axes.set_yticks([row + 0.4 - height / 2 for row in range(len(labels))], labels)
    axes.invert_yaxis()
    axes.set_xlabel(axis)
    axes.spines[["top", "right"]].set_visible(False)
    if len(series) > 1:
        axes.legend(frameon=False)
    figure.savefig(WORK / f"{name}.svg", metadata={"Date": None, "Creator": None})
