"""Freezes a release's programs and cases, and checks them against this checkout. See run/test-release.

A fixture is a folder here, named after the version:

    sources.tar.gz   the examples, the cases, the C header and the Fortran module, as released
    meshes.sha256    the checksums of the cases' meshes, which are taken from the checkout
    fields.txt       the fields of each case's report, with their types; those under `*` are in all
"""

import argparse
import hashlib
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
FROZEN = ["examples", "cases", "bindings/c/include/saddlery.h", "bindings/fortran/saddlery.f90"]
MESHES = ["cases/*.msh", "cases/*.msh.gz"]
# The crates that the released Rust examples name.
CRATES = ["saddlery", "mpi", "faer", "libm", "sprs", "toml"]
TYPES = {bool: ":boolean", int: ":number", float: ":number", str: ":string", list: "[", dict: ".", type(None): ""}


def fields(value: object, path: str = "") -> Iterator[str]:
    """Each innermost field of a report, as its path and its type. A null has no type."""
    if isinstance(value, dict) and value:
        for key, item in value.items():
            yield from fields(item, f"{path}.{key}")
    elif isinstance(value, list) and value:
        for item in value:
            yield from fields(item, f"{path}[]")
    else:
        yield path + TYPES[type(value)]


def missing(expected: Iterable[str], report: object) -> list[str]:
    """The expected fields that a report lacks, or has with another type. A null or an empty one may be filled.

    >>> old = list(fields({"iterations": 3, "probes": [{"pressure": 0.5}], "gap": None, "constants": {}}))
    >>> missing(old, {"iterations": 4, "probes": [{"pressure": 1, "new": 2}], "gap": 0.1, "constants": {"a": 1}})
    []
    >>> missing(old, {"iterations": "4", "probes": [{"p": 1}], "constants": []})
    ['.constants.', '.gap', '.iterations:number', '.probes[].pressure:number']
    """
    found = set(fields(report))
    beginnings = {field[:end + past] for field in found for end, mark in enumerate(field) if mark in ".[:"
                  for past in (0, 1)}
    return sorted(set(expected) - found - beginnings)


def reports(program: Path, sources: Path, cases: list[str]) -> dict[str, object]:
    """Solves each case, and ends this script if one fails."""

    def solve(case: str) -> object:
        report = sources / f"{case}.json"
        run = subprocess.run([program, "solve", case, "--report", report, "-q"], cwd=sources, capture_output=True,
                             text=True)
        if run.returncode:
            sys.exit(f"{case}: exit status {run.returncode}\n{run.stderr}")
        return json.loads(report.read_text())

    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        return dict(zip(cases, pool.map(solve, cases), strict=True))


def checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def freeze(fixture: Path, program: Path, commit: str) -> None:
    """Makes a fixture from a commit and the program that was built from it."""

    def archive(target: Path, paths: list[str]) -> None:
        subprocess.run(["git", "archive", "--output", target, commit, "--", *paths], cwd=CHECKOUT, check=True)

    fixture.mkdir()
    archive(fixture / "sources.tar.gz", FROZEN + [f":!{pattern}" for pattern in MESHES])
    with tempfile.TemporaryDirectory() as name:
        sources = Path(name)
        archive(sources / "cases.tar", ["cases"])
        with tarfile.open(sources / "cases.tar") as tar:
            files = sorted(member.name for member in tar if member.isfile())
            tar.extractall(sources)
        meshes = [file for file in files if file.endswith((".msh", ".msh.gz"))]
        (fixture / "meshes.sha256").write_text("".join(f"{checksum(sources / mesh)}  {mesh}\n" for mesh in meshes))
        cases = [file for file in files if file.endswith(".toml")]
        lists = {case: set(fields(report)) for case, report in reports(program, sources, cases).items()}
    common = set.intersection(*lists.values())
    lists = {"*": common} | {case: listed - common for case, listed in lists.items()}
    lines = ("\t".join([case, *sorted(listed)]) + "\n" for case, listed in lists.items())
    (fixture / "fields.txt").write_text("".join(lines))


def unpack(fixture: Path, sources: Path) -> None:
    """Lays out the released files in a new folder."""
    with tarfile.open(fixture / "sources.tar.gz") as tar:
        tar.extractall(sources)
    for line in (fixture / "meshes.sha256").read_text().splitlines():
        released, mesh = line.split(maxsplit=1)
        copies = (folder / mesh for folder in (fixture, CHECKOUT))
        copy = next((path for path in copies if path.is_file() and checksum(path) == released), None)
        if copy is None:
            sys.exit(f"{mesh} is no longer as released; keep the released file as {fixture / mesh}")
        shutil.copy(copy, sources / mesh)


def build_rust(sources: Path) -> None:
    """Compiles the Rust examples into `sources`. As a package of their own they would build the library again."""
    command = ["cargo", "build", "--release", "--locked", "--message-format=json-render-diagnostics"]
    built = subprocess.run(command, cwd=CHECKOUT, stdout=subprocess.PIPE, check=True, text=True)
    flags = []
    for message in map(json.loads, built.stdout.splitlines()):
        flags += [f"-L{path}" for path in message.get("linked_paths", [])]
        for library in (Path(file) for file in message.get("filenames", []) if file.endswith(".rlib")):
            if message["target"]["name"] in CRATES:
                flags += ["--extern", f"{message['target']['name']}={library}", f"-Ldependency={library.parent}"]
    for name, source in [("rows", "rows.rs"), ("papers", "papers/main.rs")]:
        command = ["rustc", "--edition=2024", "--cap-lints=allow", *flags, "-o", str(sources / name)]
        environment = os.environ | {"CARGO_MANIFEST_DIR": str(sources)}
        subprocess.run([*command, sources / "examples" / source], cwd=CHECKOUT, env=environment, check=True)


def check_reports(fixture: Path, program: Path, sources: Path) -> None:
    """Solves the released cases, and fails if a report lacks a released field."""
    lines = (line.split("\t") for line in (fixture / "fields.txt").read_text().splitlines())
    expected = {case: listed for case, *listed in lines}
    common = expected.pop("*")
    lost = [f"{case}: the report lacks {field}" for case, report in reports(program, sources, list(expected)).items()
            for field in missing(common + expected[case], report)]
    if lost:
        sys.exit("\n".join(lost))
    print(f"The reports of {len(expected)} cases have every field of release {fixture.name}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(required=True)
    for step in (freeze, unpack, build_rust, check_reports):
        command = commands.add_parser(step.__name__.replace("_", "-"), help=step.__doc__)
        command.set_defaults(step=step)
        for name, kind in step.__annotations__.items():
            if name != "return":
                command.add_argument(name, type=kind)
    arguments = vars(parser.parse_args())
    step = arguments.pop("step")
    step(**{name: value.resolve() if isinstance(value, Path) else value for name, value in arguments.items()})


if __name__ == "__main__":
    main()
