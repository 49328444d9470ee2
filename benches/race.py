#!/usr/bin/env python3
"""Archives each set with hpa and its peers in one run, and checks every round trip.

Each folder in CORPUS is a set; any directory of directories will do.
A tool named hpa-N is `hpa create --level N`. Every tool that can use threads gets two.
Times are the best of N whole-process runs, writing to memory (/dev/shm where it exists).
The closing lines give each hpa tool over each peer, as geometric means over the sets.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from plot import Point, size_against_time


class Row(NamedTuple):
    name: str
    tool: str
    size: int
    create_s: float
    extract_s: float
    create_mib: float
    extract_mib: float


def tar_with(compress: str, expand: str) -> tuple[str, str]:
    return (f'tar --sort=name -cf - "$SET" | {compress} >"$ARCHIVE"', f'{expand} <"$ARCHIVE" | tar -xf - -C "$OUT"')


# A tool is not run again on a set once it has taken this long there.
ENOUGH_SECONDS = 4

PEERS = {
    "tar+zstd-1": tar_with("zstd -q -T2 -1", "zstd -qd"),
    "tar+zstd-3": tar_with("zstd -q -T2 -3", "zstd -qd"),
    "tar+zstd-9": tar_with("zstd -q -T2 -9", "zstd -qd"),
    "tar+zstd-19": tar_with("zstd -q -T2 -19", "zstd -qd"),
    "tar+zstd-long": tar_with("zstd -q -T2 -3 --long=30", "zstd -qd --long=30"),
    "tar+pigz": tar_with("pigz -p2 -6", "pigz -d"),
    "tar+bzip2": tar_with("bzip2 -9", "bzip2 -d"),
    "tar+xz": tar_with("xz -T2 -6", "xz -T2 -d"),
    "zip": ('zip -qry "$ARCHIVE" "$SET"', 'unzip -q "$ARCHIVE" -d "$OUT"'),
    "7z-9": ('7z a -t7z -mx9 -mmt2 -snl "$ARCHIVE" "$SET"', '7z x -mmt2 -snld20 -o"$OUT" "$ARCHIVE"'),
    "rar-5": ('rar a -m5 -s -md256m -mt2 -ol "$ARCHIVE" "$SET"', 'rar x -mt2 -ola "$ARCHIVE" "$OUT/"'),
    "borg": (
        'borg init -e none "$ARCHIVE" 2>&1 && borg create -C zstd,3 "$ARCHIVE::one" "$SET"',
        'cd "$OUT" && borg extract "$ARCHIVE::one"',
    ),
    "zpaq-2": ('zpaq a "$ARCHIVE" "$SET" -m2 -t2 2>&1', 'zpaq x "$ARCHIVE" -to "$OUT/" -t2 2>&1'),
    "zpaq-5": ('zpaq a "$ARCHIVE" "$SET" -m5 -t2 2>&1', 'zpaq x "$ARCHIVE" -to "$OUT/" -t2 2>&1'),
}


def commands(tool: str) -> tuple[str, str]:
    if tool in PEERS:
        return PEERS[tool]
    if not tool.startswith("hpa"):
        sys.exit(f"unknown tool {tool}; known: hpa, hpa-1 to hpa-9, {', '.join(PEERS)}")
    level = f"--level {tool[4:]}" if tool != "hpa" else ""
    return (
        f'"$HPA" create -q --threads 2 {level} "$ARCHIVE" "$SET"',
        '"$HPA" extract -q --threads 2 "$ARCHIVE" -C "$OUT"',
    )


def is_installed(peer: str) -> bool:
    return shutil.which(peer.removeprefix("tar+").split("-")[0]) is not None


def stored_bytes(archive: Path) -> int:
    """The size of an archive, which for borg is a directory."""
    return sum(path.stat().st_size for path in [archive, *archive.rglob("*")] if path.is_file())


def timed(command: str, cwd: Path, env: dict[str, str]) -> tuple[float, float]:
    """Wall seconds, and the peak memory in MiB of the largest process."""
    start = time.perf_counter()
    child = subprocess.Popen(["bash", "-o", "pipefail", "-c", command], cwd=cwd, env=env, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"failed: {command}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def warm(folder: Path) -> None:
    """Reads a set into the page cache, so that no tool pays for the disk."""
    subprocess.run(["find", folder, "-type", "f", "-exec", "cat", "{}", "+"], stdout=subprocess.DEVNULL, check=True)


def measure(corpus: Path, name: str, tool: str, hpa: str, runs: int) -> Row:
    create, extract = commands(tool)
    warm(corpus / name)
    with tempfile.TemporaryDirectory(dir="/dev/shm" if os.path.isdir("/dev/shm") else None) as scratch:
        archive, out = Path(scratch, "archive.out"), Path(scratch, "out")
        env = {**os.environ, "SET": name, "ARCHIVE": str(archive), "OUT": str(out), "HPA": hpa}
        env["BORG_BASE_DIR"] = str(Path(scratch, "borg"))
        creates, extracts = [], []
        for _ in range(runs):
            shutil.rmtree(scratch)
            os.mkdir(scratch, 0o700)
            out.mkdir()
            creates.append(timed(create, corpus, env))
            extracts.append(timed(extract, corpus, env))
            if sum(seconds for seconds, _ in creates + extracts) > ENOUGH_SECONDS:
                break
        same = subprocess.run(
            ["diff", "-rq", "--no-dereference", corpus / name, out / name], check=False, capture_output=True
        )
        if same.returncode and tool.startswith("hpa"):
            sys.exit(f"{tool} did not restore {name}: {same.stdout[:200]!r}")
        times = (min(creates)[0], min(extracts)[0])
        peaks = (max(mib for _, mib in creates), max(mib for _, mib in extracts))
        return Row(name, tool, stored_bytes(archive), *times, *peaks)


def compare(ours: list[Row], theirs: list[Row]) -> str:
    pairs, mean = list(zip(ours, theirs, strict=True)), statistics.geometric_mean
    size = [a.size / b.size for a, b in pairs]
    create, extract = mean(a.create_s / b.create_s for a, b in pairs), mean(a.extract_s / b.extract_s for a, b in pairs)
    create_total = sum(row.create_s for row in ours) / sum(row.create_s for row in theirs)
    extract_total = sum(row.extract_s for row in ours) / sum(row.extract_s for row in theirs)
    return (
        f"{ours[0].tool} / {theirs[0].tool}: size {mean(size):.3f} (worst set {max(size):.3f}),"
        f" create {create:.2f} (in total {create_total:.3f}), extract {extract:.2f} (in total {extract_total:.2f})"
    )


def point(ours: list[Row], yardstick: list[Row]) -> Point:
    size = statistics.geometric_mean(a.size / b.size for a, b in zip(ours, yardstick, strict=True))
    return Point(ours[0].tool, size, sum(row.create_s for row in ours), sum(row.extract_s for row in ours))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--sets", help="names with commas between them; the default is all")
    parser.add_argument(
        "--tools", default="tar+zstd-3,hpa-2,tar+xz,zip,hpa-5", help="the same, or 'all' that are installed"
    )
    parser.add_argument("--hpa", default="target/release/hpa")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--plot", type=Path, help="draw size against time in this SVG, relative to the first tool")
    args = parser.parse_args()
    corpus = args.corpus.resolve()
    sets = args.sets.split(",") if args.sets else sorted(p.name for p in corpus.iterdir() if p.is_dir())
    levels = [f"hpa-{level}" for level in range(1, 10)]
    every_tool = dict.fromkeys(["tar+zstd-3", *levels, *filter(is_installed, PEERS)])
    rows: dict[str, list[Row]] = {tool: [] for tool in (every_tool if args.tools == "all" else args.tools.split(","))}
    for name in sets:
        for tool, measured in rows.items():
            row = measure(corpus, name, tool, os.path.abspath(args.hpa), args.runs)
            measured.append(row)
            print(
                f"{name:10} {tool:12} {row.size:>12,} B  create {row.create_s:6.2f} s {row.create_mib:5.0f} MiB"
                f"  extract {row.extract_s:5.2f} s {row.extract_mib:5.0f} MiB",
                flush=True,
            )
    for tool, peer in ((tool, peer) for tool in rows for peer in rows if tool not in PEERS and peer in PEERS):
        print(compare(rows[tool], rows[peer]))
    if args.plot:
        first = next(iter(rows))
        args.plot.write_text(size_against_time([point(measured, rows[first]) for measured in rows.values()], first))


if __name__ == "__main__":
    main()
