#!/usr/bin/env python3
"""How hpa's time and memory grow with threads, bytes and members.

The large files are the files under DIR end to end, over and over. It needs 25 GB of temporary space.
"""

import argparse
import itertools
import os
import shutil
import tempfile
from pathlib import Path

from race import timed

GB = 10**9


class Bench:
    def __init__(self, hpa: str, scratch: Path) -> None:
        self.hpa, self.scratch = os.path.abspath(hpa), scratch

    def run(self, arguments: str, runs: int = 1) -> tuple[float, float]:
        """The best time, and its peak memory in MiB."""
        return min(timed(f'"$HPA" -q {arguments}', self.scratch, {"HPA": self.hpa}) for _ in range(runs))

    def both_ways(self, label: str, level: int, path: str, threads: int = 2, runs: int = 1) -> tuple[float, float]:
        create = self.run(f"create -f -T{threads} -l{level} a.hpa {path}", runs)
        extracts = []
        for _ in range(runs):
            extracts.append(self.run(f"extract -T{threads} a.hpa -C out"))
            shutil.rmtree(self.scratch / "out")
        extract = min(extracts)
        print(
            f"{label:28} level {level}, {threads} threads: create {create[0]:7.2f} s {create[1]:5.0f} MiB,"
            f" extract {extract[0]:6.2f} s {extract[1]:5.0f} MiB",
            flush=True,
        )
        return create[0], extract[0]

    def large_file(self, source: Path, length: int) -> None:
        paths = itertools.cycle(sorted(path for path in source.rglob("*") if path.is_file()))
        with open(self.scratch / "large", "wb") as out:
            while out.tell() < length:
                with open(next(paths), "rb") as file:
                    shutil.copyfileobj(file, out)
            out.truncate(length)

    def small_files(self, first: int, end: int, text: bytes) -> None:
        for number in range(first, end):
            folder = self.scratch / "small" / f"{number // 1000:04}"
            folder.mkdir(parents=True, exist_ok=True)
            (folder / f"{number % 1000:03}").write_bytes(b"%d" % number + text)

    def threads(self, source: Path) -> None:
        self.large_file(source, GB // 4)
        self.small_files(0, 50_000, Path(__file__).read_bytes())
        for path, level in [("large", 2), ("large", 5), ("small", 2), ("small", 5)]:
            one, two = (self.both_ways(path, level, path, threads, runs=2) for threads in (1, 2))
            gains = [a / b for a, b in zip(one, two, strict=True)]
            print("  two threads are {:.2f} and {:.2f} times as fast".format(*gains))
        shutil.rmtree(self.scratch / "small")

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
