#!/usr/bin/env python3
"""Projects a weak study of `saddlery scale` to more ranks, from its counts and a network's figures."""

import argparse
import json
import math
import sys
from collections.abc import Callable
from pathlib import Path
from statistics import linear_regression
from typing import Any

Run = dict[str, Any]

# The counts rise until some rank has neighbours on all sides, so only the largest runs are fitted.
FITTED_RUNS = 3
COLUMNS = {"ranks": "d", "iterations": ".1f", "messages": ".0f", "rounds": ".0f", "bytes": ".0f", "allreduces": ".2f",
           "seconds": ".3f", "efficiency": ".2f", "setup": ".3f", "with_setup": ".2f"}
# What each rank adds to a gather.
GATHERED_BYTES = 8


def fit(runs: list[Run], count: Callable[[Run], float]) -> Callable[[int], float]:
    """The least-squares line a + b·log₂(ranks). A count that falls is held at its mean."""
    counts = [count(run) for run in runs]
    slope, intercept = linear_regression([math.log2(run["ranks"]) for run in runs], counts)
    if slope < 0:
        slope, intercept = 0.0, sum(counts) / len(counts)
    return lambda ranks: intercept + slope * math.log2(ranks)


def project(runs: list[Run], options: argparse.Namespace) -> list[Run]:
    first, fitted = runs[0], runs[-FITTED_RUNS:]
    step_seconds = options.step_seconds or first["seconds"]["solve"] / first["iterations"]
    setup_seconds = options.setup_seconds or first["seconds"]["setup"]

    def counts(ranks: int, phase: str, per: Callable[[Run], float]) -> dict[str, float]:
        def count(name: str) -> float:
            # The studies of earlier releases have no rounds and no gathers.
            return fit(fitted, lambda run: run["phases"][phase].get(name, 0) / per(run))(ranks)

        return {name.removeprefix("max_"): count(name)
                for name in ["max_messages", "rounds", "max_bytes", "allreduces", "gathers"]}

    def waiting(ranks: int, sent: dict[str, float], latencies_per_round: float) -> float:
        depth = math.log2(ranks)
        collectives = depth * (2 * sent["allreduces"] + sent["gathers"])
        waits = sent["messages"] + latencies_per_round * sent["rounds"] + collectives
        volume = sent["bytes"] + GATHERED_BYTES * ranks * sent["gathers"]
        return float(options.latency * waits + volume / options.bandwidth)

    def row(ranks: int) -> Run:
        iterations = fit(fitted, lambda run: run["iterations"])(ranks)
        step = counts(ranks, "solve", lambda run: run["iterations"])
        seconds = iterations * (step_seconds + waiting(ranks, step, 1))
        # A round of the set-up finds its own partners, and so ends in a barrier.
        setup = setup_seconds + waiting(ranks, counts(ranks, "setup", lambda run: 1), 1 + math.log2(ranks))
        alone = first["iterations"] * step_seconds
        return {"ranks": ranks, "iterations": iterations, **step, "seconds": seconds, "efficiency": alone / seconds,
                "setup": setup, "with_setup": (alone + setup_seconds) / (seconds + setup)}

    return [row(ranks) for ranks in [runs[-1]["ranks"], 100, 1000, 10_000] if ranks >= runs[-1]["ranks"]]


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError("expected a positive number")
    return float(text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path, help="the scaling.json of a weak study")
    parser.add_argument("--latency", type=positive, default=2e-6, help="seconds for a message (default: 2e-6)")
    parser.add_argument("--bandwidth", type=positive, default=2e8, help="bytes a second for each rank (default: 2e8)")
    parser.add_argument("--step-seconds", type=positive, help="an iteration's work (default: as in the first run)")
    parser.add_argument("--setup-seconds", type=positive, help="the set-up's work (default: as in the first run)")
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    try:
        study = json.loads(options.study.read_bytes())
        runs = study["rows"]
        if study["study"] != "weak" or len(runs) < 2 or not all(run["converged"] and run["iterations"] for run in runs):
            raise ValueError("it is not weak, has one rank count, or has not converged")
        rows = project(runs, options)
    except (OSError, ValueError, KeyError, TypeError) as error:
        parser.exit(2, f"error: {options.study}: {error}; name the scaling.json of `saddlery scale --weak`\n")
    if runs[0]["oversubscribed"] and not options.step_seconds:
        print("warning: the first run had more ranks than cores, which flatters the efficiency", file=sys.stderr)
    if "rounds" not in runs[-1]["phases"]["solve"]:
        print("warning: this study counts no rounds, which flatters the efficiency; run it again", file=sys.stderr)
    if options.json:
        print(json.dumps({"kind": "projection", "rows": rows}, indent=1))
        return
    print(f"A PROJECTION, not a measurement: latency {options.latency:g} s, "
          f"bandwidth {options.bandwidth:g} B/s. Traffic is the busiest rank's, per iteration. "
          "Seconds and efficiency are the solve's; with_setup is the efficiency of both.")
    print("".join(f"{name:>12}" for name in COLUMNS))
    for row in rows:
        print("".join(f"{row[name]:12{style}}" for name, style in COLUMNS.items()))


if __name__ == "__main__":
    main()
