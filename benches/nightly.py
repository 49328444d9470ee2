#!/usr/bin/env python3
"""What snapshots and far repeats cost, beside borg and zpaq where those are installed.

Each folder in VERSIONS is one night's state of a tree, in the order of their names as versions.
The far repeat needs 3 GB in TMPDIR.
"""

import argparse
import os
import random
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from race import stored_bytes, timed

MB = 10**6
MIB = 1 << 20

# For each tool: what sets it up, what backs up `tree` on night $N, and what restores the last night.
TOOLS = {
    "hpa": ("true", '"$HPA" add -q -T2 --sync store tree', '"$HPA" extract -q -T2 store -C out'),
    "hpa-2": ("true", '"$HPA" add -q -T2 -l2 --sync store tree', '"$HPA" extract -q -T2 store -C out'),
    "borg": (
        "borg init -e none store 2>&1",
        'borg create -C zstd,3 "store::$N" tree',
        'mkdir out && cd out && borg extract "../store::$N"',
    ),
    "zpaq": ("true", "zpaq a store.zpaq tree -m2 -t2 2>&1", "zpaq x store.zpaq -to out/ -t2 2>&1"),
}


class Bench:
    def __init__(self, hpa: str, scratch: Path) -> None:
        self.scratch = scratch
        self.env = {**os.environ, "HPA": os.path.abspath(hpa), "BORG_BASE_DIR": str(scratch / "borg")}

    def run(self, command: str, runs: int = 1, night: int = 0) -> tuple[float, float]:
        """The best time, and its peak memory in MiB."""
        return min(timed(command, self.scratch, {**self.env, "N": str(night)}) for _ in range(runs))

    def stored_bytes(self) -> int:
        return sum(map(stored_bytes, self.scratch.glob("store*")))

    def nights(self, versions: Path) -> None:
        trees = sorted(versions.iterdir(), key=lambda tree: [int(part) for part in re.findall(r"\d+", tree.name)])
        subprocess.run([self.env["HPA"], "create", "-q", self.scratch / "all", "-C", versions, "."], check=True)
        at_once = (self.scratch / "all").stat().st_size
        print(f"one create of all {len(trees)}: {at_once:,} B", flush=True)

        for tool, (set_up, back_up, restore) in TOOLS.items():
            if not tool.startswith("hpa") and not shutil.which(tool):
                print(f"{tool}: not installed")
                continue
            self.run(f"rm -rf store* out borg && {set_up}")
            seconds = 0.0
            for night, tree in enumerate(trees):
                self.run(f"rm -rf tree && cp -a '{tree}' tree")
                seconds += self.run(back_up, night=night)[0]
            size = self.stored_bytes()
            idle = self.run(back_up, night=len(trees))[0]
            growth = self.stored_bytes() - size
            restoring = self.run(restore, night=len(trees))[0]
            self.run(f"diff -r out/tree '{trees[-1]}'")
            print(
                f"{tool:6} {size:>11,} B ({size / at_once:.2f} of that) in {seconds:5.2f} s;"
                f" a night with no change {growth:>6,} B in {idle:.2f} s; restoring {restoring:.2f} s",
                flush=True,
            )
            if tool.startswith("hpa"):
                for number, tree in enumerate(trees, 1):
                    self.run(f'rm -rf out && "$HPA" extract -q --snapshot {number} store -C out')
                    self.run(f"diff -r out/tree '{tree}'")

    def unchanged(self, _: Path) -> None:
        for number in range(100_000):
            folder = self.scratch / "tree" / f"{number // 1000:03}"
            folder.mkdir(parents=True, exist_ok=True)
            (folder / f"{number % 1000:03}").write_text(f"{number} is a small file")
        self.run('"$HPA" create -q store tree')
        listing = self.run('"$HPA" list store', 5)[0]
        finding = self.run("find tree -printf %s", 5)[0]
        size = self.stored_bytes()
        adding = self.run('"$HPA" add -q --sync store tree', 5)[0]
        print(
            f"100,000 files, no change: add {adding:.3f} s and {(self.stored_bytes() - size) // 5} B;"
            f" find {finding:.3f} s, list {listing:.3f} s; add / (2 find + list) {adding / (2 * finding + listing):.2f}",
            flush=True,
        )

    def thousand(self, versions: Path) -> None:
        self.run(f"cp -a '{max(versions.iterdir())}' tree && \"$HPA\" create -q store tree")
        first = self.run('"$HPA" list store', 5)[0]
        self.run('for n in $(seq 999); do echo $n >>tree/log; "$HPA" add -q -l2 store tree/log; done')
        last = self.run('"$HPA" list store', 5)[0]
        print(f"list of one tree: {first:.3f} s with one snapshot, {last:.3f} s with 1,000", flush=True)

    def far(self, _: Path) -> None:
        # A megabyte at a time, since a child's peak is never below that of this process.
        dice = random.Random(1)
        with open(self.scratch / "1", "wb") as first, open(self.scratch / "3", "wb") as copy:
            for start in range(0, 100 * MIB, MB):
                megabyte = dice.randbytes(min(MB, 100 * MIB - start))
                first.write(megabyte)
                copy.write(megabyte + b"four")
        with open(self.scratch / "2", "wb") as other:
            other.writelines(dice.randbytes(MB) for _megabyte in range(1200))
        create = self.run('"$HPA" create -q -T2 -l2 store 1 2 3')
        verify = self.run('"$HPA" verify -q -T2 store')
        cost = self.stored_bytes() - 100 * MIB - 1200 * MB
        print(f"a copy 1.2 GB later costs {cost / MIB:.2f} MiB; create {create[1]:.0f} MiB, verify {verify[1]:.0f} MiB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("versions", metavar="VERSIONS", type=Path)
    parser.add_argument("--hpa", default="target/release/hpa")
    parser.add_argument("--parts", default="nights,unchanged,thousand,far")
    args = parser.parse_args()
    for part in args.parts.split(","):
        with tempfile.TemporaryDirectory() as scratch:
            getattr(Bench(args.hpa, Path(scratch)), part)(args.versions.resolve())


if __name__ == "__main__":
    main()
