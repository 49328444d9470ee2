#!/usr/bin/env python3
"""How near `list --stats` comes to what each folder takes alone, and its time beside that of `verify`.

usage: charges.py HPA DIR [CREATE OPTION...]

The folders directly in DIR should share no contents.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RUNS = 7


def output(*command: str | Path) -> bytes:
    return subprocess.run(command, capture_output=True, check=True).stdout


def median_seconds(*command: str | Path) -> float:
    times = []
    for _ in range(RUNS):
        start = time.perf_counter()
        output(*command)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def report(hpa: str, directory: Path, options: list[str], scratch: Path) -> None:
    folders = sorted(path.name for path in directory.iterdir() if path.is_dir())
    whole, alone = scratch / "whole.hpa", scratch / "alone.hpa"
    output(hpa, "create", *options, whole, "-C", directory, *folders)
    members = json.loads(output(hpa, "list", "--stats", "--json", whole))["members"]

    print("| folder | charged | alone | ratio |\n| --- | --: | --: | --: |")
    for folder in folders:
        output(hpa, "create", "--force", *options, alone, "-C", directory, folder)
        charged = sum(member["stored_bytes"] for member in members if member["path"].split("/")[0] == folder)
        alone_len = alone.stat().st_size
        print(f"| {folder} | {charged:,} | {alone_len:,} | {charged / alone_len:.2f} |")

    stats = median_seconds(hpa, "list", "--stats", whole)
    verify = median_seconds(hpa, "verify", whole)
    print(f"\n{len(members):,} members: stats {stats:.3f} s, verify {verify:.3f} s, ratio {stats / verify:.2f}")


def main() -> None:
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    hpa, directory, *options = sys.argv[1:]
    with tempfile.TemporaryDirectory() as scratch:
        report(hpa, Path(directory), options, Path(scratch))


if __name__ == "__main__":
    main()
