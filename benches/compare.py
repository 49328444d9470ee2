#!/usr/bin/env python3
"""Runs two builds of hpa side by side, to see what a change costs.

    benches/compare.py OLD NEW CORPUS... [--runs N] [--sets NAME...]

Each CORPUS is a directory of directories. For each set it runs create, list --stats, extract, add and
mount, the two builds taking turns, and prints the new build's figures over the old one's. A time is
the best run, and a peak of memory is the median. The night that is added edits every 50th file.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

EDITED_SHARE = 50
# A quick job is repeated until it has taken this long, since one run of it says little.
LEAST_SECONDS = 3.0


class Cost(NamedTuple):
    seconds: float
    mib: float


def start(command: list[str], scratch: Path) -> subprocess.Popen[bytes]:
    """GNU time gives the peak, since a child of this process would start with this one's memory."""
    measured = ["/usr/bin/time", "-f", "%M", "-o", str(scratch / "peak"), *command]
    return subprocess.Popen(measured, stdout=subprocess.DEVNULL)


def finish(process: subprocess.Popen[bytes], since: float, scratch: Path) -> Cost:
    if process.wait():
        raise SystemExit(f"failed: {process.args!r}")
    return Cost(time.perf_counter() - since, int((scratch / "peak").read_text()) / 1024)


def run(job: str, hpa: str, source: Path, scratch: Path, archive: Path) -> Cost:
    out, grown = scratch / "out", archive.with_suffix(".grown")
    shutil.rmtree(out, ignore_errors=True)
    out.mkdir()
    arguments: dict[str, list[str | Path]] = {
        "create": ["create", "-f", archive, "-C", source, "."],
        "list": ["list", "--stats", archive],
        "extract": ["extract", archive, "-C", out],
        "add": ["add", grown, "-C", source, "."],
        "mount": ["mount", archive, out],
    }
    if job == "add":
        shutil.copy(archive, grown)
    since = time.perf_counter()
    process = start([hpa, "-q", *map(str, arguments[job])], scratch)
    if job == "mount":
        while not os.path.ismount(out) and process.poll() is None:
            time.sleep(0.001)
        subprocess.run(["tar", "-cf", "/dev/zero", "-C", out, "."], check=True)
        subprocess.run(["fusermount3", "-u", out], check=True)
    return finish(process, since, scratch)


def edit_some(source: Path) -> None:
    files = sorted(path for path in source.rglob("*") if path.is_file() and not path.is_symlink())
    for path in files[::EDITED_SHARE]:
        with path.open("ab") as file:
            file.write(b"one more line\n")


def compare(builds: list[str], original: Path, runs: int, jobs: list[str]) -> None:
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        scratch = Path(folder)
        source = scratch / "source"
        subprocess.run(["cp", "-a", original, source], check=True)
        archives = [scratch / "old.hpa", scratch / "new.hpa"]

        for job in jobs:
            if job == "add":
                edit_some(source)
            costs: list[list[Cost]] = [[], []]
            while len(costs[0]) < runs or sum(cost.seconds for cost in costs[0]) < LEAST_SECONDS:
                for side in (0, 1) if len(costs[0]) % 2 else (1, 0):
                    costs[side].append(run(job, builds[side], source, scratch, archives[side]))

            old, new = (Cost(min(side).seconds, statistics.median(cost.mib for cost in side)) for side in costs)
            line = f"{original.name:10} {job:8} {old.seconds:7.3f} s {new.seconds / old.seconds:5.2f}"
            line += f" {old.mib:6.0f} MiB {new.mib / old.mib:5.2f}"
            if suffix := {"create": ".hpa", "add": ".grown"}.get(job):
                before, after = (archive.with_suffix(suffix).stat().st_size for archive in archives)
                line += f" {before:11} bytes {after - before:+}"
            print(line, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("builds", nargs=2)
    parser.add_argument("corpora", nargs="+", type=Path)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--sets", nargs="+")
    parser.add_argument("--jobs", nargs="+", default=["list", "extract", "mount", "add"], help="those after create")
    options = parser.parse_args()
    for corpus in options.corpora:
        for original in sorted(corpus.iterdir()):
            if original.is_dir() and (not options.sets or original.name in options.sets):
                compare(options.builds, original, options.runs, ["create", *options.jobs])


if __name__ == "__main__":
    main()
