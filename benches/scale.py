#!/usr/bin/env python3
"""How hpa's time and memory grow with threads, bytes and members.

The large files are the files under DIR end to end, over and over, with the letters shuffled each
time so that text does not repeat. It needs 25 GB in TMPDIR.
"""

import argparse
import itertools
import os
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from race import timed

GB = 10**9
PAIRS = 5


def shuffled_values(seed: int) -> bytes:
    """A table for `translate` under which text stays text."""
    letters = bytes(range(ord("a"), ord("z") + 1))
    return bytes.maketrans(letters, bytes(random.Random(seed).sample(letters, len(letters))))


class Bench:
    def __init__(self, hpa: str, scratch: Path) -> None:
        self.hpa, self.scratch = os.path.abspath(hpa), scratch

    def run(self, arguments: str, runs: int = 1) -> tuple[float, float]:
        """The best time, and its peak memory in MiB."""
        return min(timed(f'"$HPA" -q {arguments}', self.scratch, {"HPA": self.hpa}) for _ in range(runs))

    def both_ways(self, label: str, level: int, path: str) -> None:
        create = self.run(f"create -f -T2 -l{level} a.hpa {path}")
        extract = self.run("extract -T2 a.hpa -C out")
        shutil.rmtree(self.scratch / "out")
        print(
            f"{label:28} level {level}: create {create[0]:7.2f} s {create[1]:5.0f} MiB,"
            f" extract {extract[0]:6.2f} s {extract[1]:5.0f} MiB",
            flush=True,
        )

    def large_file(self, source: Path, length: int) -> None:
        paths = sorted(path for path in source.rglob("*") if path.is_file())
        passes = ((path, shuffling) for shuffling in map(shuffled_values, itertools.count()) for path in paths)
        with open(self.scratch / "large", "wb") as out:
            while out.tell() < length:
                path, shuffling = next(passes)
                out.write(path.read_bytes().translate(shuffling))
            out.truncate(length)

    def small_files(self, first: int, end: int, text: bytes) -> None:
        for number in range(first, end):
            folder = self.scratch / "small" / f"{number // 1000:04}"
            folder.mkdir(parents=True, exist_ok=True)
            (folder / f"{number % 1000:03}").write_bytes(b"%d" % number + text)

    def on_threads(self, arguments: str, threads: int) -> tuple[float, float]:
        """Wall seconds, and the calling thread's share of the processor time."""
        shutil.rmtree(self.scratch / "out", ignore_errors=True)
        start = time.perf_counter()
        child = subprocess.Popen([self.hpa, "-q", *arguments.split(), f"-T{threads}"], cwd=self.scratch)
        # Until the process is reaped, Linux still has its first thread's own time.
        os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOWAIT)
        seconds = time.perf_counter() - start
        serial = int(Path(f"/proc/{child.pid}/schedstat").read_text().split()[0]) / 1e9
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            sys.exit(f"failed: hpa {arguments}")
        return seconds, serial / (usage.ru_utime + usage.ru_stime)

    def threads(self, source: Path) -> None:
        self.large_file(source, GB // 2)
        self.small_files(0, 50_000, Path(__file__).read_bytes())
        for path, level in itertools.product(["large", "small"], [2, 5]):
            for arguments in [f"create -f -l{level} a.hpa {path}", "extract a.hpa -C out"]:
                # The two counts take turns, so that both meet the same noise.
                pairs = [(self.on_threads(arguments, 1), self.on_threads(arguments, 2)) for _ in range(PAIRS)]
                gains = sorted(one[0] / two[0] for one, two in pairs)
                print(
                    f"{path} level {level} {arguments.split()[0]:7}: two threads are {statistics.median(gains):.2f}"
                    f" times as fast ({gains[0]:.2f} to {gains[-1]:.2f}),"
                    f" {statistics.median(two[1] for _, two in pairs):.0%} of the work is serial",
                    flush=True,
                )
        shutil.rmtree(self.scratch / "small")
        shutil.rmtree(self.scratch / "out")

    def sizes(self, source: Path) -> None:
        self.large_file(source, GB)
        self.both_ways("1 GB", 5, "large")
        (self.scratch / "note").write_text("a small member")
        self.run("create -f a.hpa large note")
        print(
            f"  list {self.run('list a.hpa', 3)[0]:.3f} s, one small member {self.run('extract -O a.hpa note', 3)[0]:.3f} s"
        )
        self.both_ways("1 GB", 2, "large")
        self.large_file(source, 10 * GB)
        self.both_ways("10 GB", 5, "large")
        self.both_ways("10 GB", 2, "large")
        (self.scratch / "large").unlink()

    def members(self, _: Path) -> None:
        for first, end in [(0, 100_000), (100_000, 1_000_000)]:
            self.small_files(first, end, b" is a small file")
            self.both_ways(f"{end:,} members", 5, "small")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", metavar="DIR", type=Path)
    parser.add_argument("--hpa", default="target/release/hpa")
    parser.add_argument("--parts", default="threads,sizes,members")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for part in args.parts.split(","):
            getattr(Bench(args.hpa, Path(scratch)), part)(args.source)


if __name__ == "__main__":
    main()
