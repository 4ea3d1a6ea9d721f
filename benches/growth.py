"""How the cost of the inequalities grows with the mesh."""
from runs import HERE, print_table, saddlery

CASES = HERE.parent / "cases"
# Each case with its settings, and the lesser of its two refinements.
PROBLEMS = {
    "melting": (CASES / "templates" / "stefan.toml", ["time.end=0.04", "time.steps=4"], 1),
    "slip": (HERE / "slip.toml", [], 0),
    "Bingham pipe": (CASES / "inequalities" / "bingham-pipe.toml", [], 3),
    "Hertz": (CASES / "inequalities" / "hertz.toml", [], 1),
}


def growth(ranks: int, repeats: int) -> None:
    """Two refinements make sixteen times the unknowns."""
    rows = []
    for name, (case, settings, least) in PROBLEMS.items():
        row, costs = [name], []
        for refine in (least, least + 2):
            keys = [f"--set={key}" for key in [*settings, f"mesh.refine={refine}"]]
            reports = [saddlery(ranks, ["solve", str(case), "-q", *keys, "--report", "-"]) for _ in range(repeats)]
            seconds = sorted(each["seconds"]["setup"] + each["seconds"]["solve"] for each in reports)[repeats // 2]
            costs.append(1e6 * seconds / reports[0]["unknowns"])
            row += [f"{reports[0]['unknowns']:,}", str(reports[0]["iterations"]), f"{costs[-1]:.0f}"]
        rows.append([*row, f"{costs[1] / costs[0]:.1f}"])
    print_table(f"Inequalities on {ranks} ranks",
                ["Problem", *["Unknowns", "Steps", "µs per unknown"] * 2, "Growth"], rows)
