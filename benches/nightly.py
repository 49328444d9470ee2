#!/usr/bin/env python3
"""What snapshots and far repeats cost, beside restic, borg and zpaq where those are installed.

Each folder in VERSIONS is one night's state of a tree, in the order of their names as versions.
The far repeat needs 3 GB in TMPDIR, the part `image` 8 GB, and `years` 11 GB.
The parts `server`, `image` and `years` take many minutes, and run only when named. They need GNU time;
`years` needs nginx, and `image` also tries a bucket if minio is on the path.
A step of theirs that fails is reported, the rest go on, and the exit status is 1.
"""

import argparse
import io
import os
import random
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from measuring import MB, MIB, Runner, environment
from nightly_image import ImagePart
from nightly_server import DEFAULT_LEVEL, ServerPart
from nightly_years import YearsPart
from race import stored_bytes, timed
from server_tree import releases

SHORT_PARTS = ["nights", "unchanged", "thousand", "far"]
LONG_PARTS: dict[str, type[ServerPart | ImagePart | YearsPart]] = {
    "server": ServerPart,
    "image": ImagePart,
    "years": YearsPart,
}

# For each tool: what sets it up, what backs up `tree` on night $N, and what restores the last night.
TOOLS = {
    "hpa": ("true", '"$HPA" add -q -T2 --sync store tree', '"$HPA" extract -q -T2 store -C out'),
    "hpa-2": ("true", '"$HPA" add -q -T2 -l2 --sync store tree', '"$HPA" extract -q -T2 store -C out'),
    "restic": (
        "restic -q -r store init",
        "restic -q -r store backup tree",
        "restic -q -r store restore latest --target out",
    ),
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
        self.env = {**environment(scratch), "HPA": os.path.abspath(hpa), "BORG_BASE_DIR": str(scratch / "borg")}

    def run(self, command: str, runs: int = 1, night: int = 0) -> tuple[float, float]:
        """The best time, and its peak memory in MiB."""
        return min(timed(command, self.scratch, {**self.env, "N": str(night)}) for _ in range(runs))

    def stored_bytes(self) -> int:
        return sum(map(stored_bytes, self.scratch.glob("store*")))

    def nights(self, versions: Path) -> None:
        trees = releases(versions)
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


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("versions", metavar="VERSIONS", type=lambda path: Path(path).resolve())
    parser.add_argument("--hpa", default="target/release/hpa")
    parser.add_argument(
        "--parts",
        type=lambda names: names.split(","),
        default=SHORT_PARTS,
        help=f"of {','.join(SHORT_PARTS)} (the default) and {','.join(LONG_PARTS)}",
    )
    parser.add_argument("--keep", metavar="DIR", type=Path, help="work in DIR/PART, which must be new, and leave it")
    long = parser.add_argument_group("server, image and years")
    long.add_argument("--scale", type=float, default=1, help="multiplies the sizes of the data, but not the nights")
    long.add_argument("--nights", type=int, help="default: 30 for server, 100 for image, 2000 for years")
    long.add_argument("--runs", type=int, default=3, help="a step that can be repeated is the best of this many")
    long.add_argument("--level", type=int, default=DEFAULT_LEVEL, help="for image and years")
    image = parser.add_argument_group("image")
    image.add_argument("--image-mb", type=float, default=1000)
    image.add_argument("--image-kind", choices=["random", "mixed"], default="random", help="mixed: half is text")
    image.add_argument("--repack", action="store_true", help="also repack the archive, which is slow")
    years = parser.add_argument_group("years")
    years.add_argument("--files", type=int, default=100_000)
    years.add_argument("--changed-files", type=int, default=10, help="how many change each night")
    years.add_argument("--changed-kind", choices=["random", "text"], default="random")
    years.add_argument("--stream-mb", type=float, default=10_000, help="the large first snapshot; 0 leaves it out")
    options = parser.parse_args()
    for part in options.parts:
        if part not in [*SHORT_PARTS, *LONG_PARTS]:
            parser.error(f"there is no part {part}")
        if options.keep and (options.keep / part).exists():
            parser.error(f"{options.keep / part} exists")
    if options.nights is not None and options.nights < 2:
        parser.error("--nights must be at least 2")
    if min(options.scale, options.runs, options.changed_files) <= 0:
        parser.error("--scale, --runs and --changed-files must be above 0")
    return options


def main() -> None:
    options = parse_options()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)
    has_failed = False
    for part in options.parts:
        with ExitStack() as cleanup:
            if options.keep:
                scratch = options.keep.resolve() / part
                scratch.mkdir(parents=True)
            else:
                scratch = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
            if part in LONG_PARTS:
                runner = Runner(options.hpa, scratch, options.runs)
                with runner.step(part):
                    LONG_PARTS[part](runner, options).run()
                has_failed |= bool(runner.failed_steps)
            else:
                getattr(Bench(options.hpa, scratch), part)(options.versions)
    sys.exit(1 if has_failed else 0)


if __name__ == "__main__":
    main()
