"""Saddlery beside the peer's fastest configuration."""
import sys
from dataclasses import dataclass
from statistics import median

from plots import bars
from runs import CONDA, TOLERANCE, Problem, Timing, middle, print_table, time_build, time_ours, time_peer

# A single run on a smaller problem can misjudge which configuration is the fastest.
FINALISTS = 2


@dataclass(frozen=True)
class Comparison:
    problem: Problem
    ranks: int
    ours: list[Timing]
    peer: list[Timing]

    def speed_up(self) -> float:
        return middle(self.peer).setup_and_solve / middle(self.ours).setup_and_solve

    def whole_runs(self) -> list[float]:
        return [median(timing.whole_run for timing in timings) for timings in (self.ours, self.peer)]


def finalists(problem: Problem, ranks: int, configurations: list[str]) -> list[str]:
    """Also has the peer compile its elements, so that no compared run does."""
    print(f"{problem.smaller()}: the peer's configurations", file=sys.stderr)
    builds = [time_build(problem.smaller(), ranks, configurations, is_conda) for is_conda in {False, bool(CONDA)}]
    survey = sorted((timing for build in builds for timing in build), key=lambda timing: timing.setup_and_solve)
    # Rounding keeps the true residual of a thin solid a little above the one that the peer tracks.
    names = [timing.configuration for timing in survey if timing.relative_residual <= 2 * TOLERANCE]
    return names[:FINALISTS] or sys.exit("no configuration of the peer reached the tolerance")


def compare(problem: Problem, ranks: int, names: list[str], repeats: int, settings: list[str]) -> Comparison:
    print(f"{problem} on {ranks} ranks", file=sys.stderr)
    ours, peer = [], []
    for _ in range(repeats):
        ours.append(time_ours(problem, ranks, settings))
        peer += time_peer(problem, ranks, names)
    if ours[0].unknowns != peer[0].unknowns:
        sys.exit(f"the problems differ: {ours[0].unknowns} unknowns against the peer's {peer[0].unknowns}")
    by_name = ([timing for timing in peer if timing.configuration == name] for name in names)
    return Comparison(problem, ranks, ours, min(by_name, key=lambda timings: middle(timings).setup_and_solve))


def report(comparisons: list[Comparison]) -> None:
    rows = []
    for row in comparisons:
        ours, peer, (whole, peer_whole) = middle(row.ours), middle(row.peer), row.whole_runs()
        rows.append([str(row.problem), str(row.ranks), f"{ours.unknowns:,}",
                     f"{ours.setup_and_solve:.2f} ({ours.iterations})",
                     f"{peer.setup_and_solve:.2f} ({peer.iterations}), {peer.configuration}", f"{row.speed_up():.1f}",
                     f"{whole:.2f}, {peer_whole:.2f}", f"{peer_whole / whole:.1f}", f"{ours.bytes_per_unknown:.0f}"])
    print_table("Set-up plus solve, and the whole run",
                ["Problem", "Ranks", "Unknowns", "Saddlery, s (iterations)", "Peer, s (iterations)", "Speed-up",
                 "Whole run, s: ours, peer", "Speed-up", "Bytes per unknown"], rows)
    bars("peer", "set-up plus solve, seconds", [f"{row.problem}, {row.ranks} rank(s)" for row in comparisons],
         {"Saddlery": [middle(row.ours).setup_and_solve for row in comparisons],
          "PETSc, fastest configuration": [middle(row.peer).setup_and_solve for row in comparisons]})
