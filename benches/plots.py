"""The benchmarks' charts."""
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
    save(figure, name)


def curves(name: str, labels: tuple[str, str], series: dict[str, list[tuple[float, float]]]) -> None:
    """Writes NAME.svg, with a line through the points of each series, on logarithmic axes."""
    figure = Figure(figsize=(7.5, 4.5), layout="constrained")
    axes = figure.add_subplot()
    for legend, points in series.items():
        axes.loglog(*zip(*points, strict=True), marker="o", label=legend)
    axes.set(xlabel=labels[0], ylabel=labels[1])
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    save(figure, name)


def save(figure: Figure, name: str) -> None:
    figure.savefig(WORK / f"{name}.svg", metadata={"Date": None, "Creator": None})
