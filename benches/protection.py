"""What parity and encryption cost at level 2, and what hpa's parity and par2's each survive.

usage: protection.py HPA INPUT [--runs N] [--no-times]

INPUT is a file or directory. The figures in the docs are for one that packs to about 50 MB.
"""

import argparse
import filecmp
import os
import random
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

IDENTITY = Path(__file__).resolve().parent.parent / "fixtures/protected/identity.txt"
PERCENT = "5"


def run(*command: str | Path) -> bool:
    return subprocess.run(command, capture_output=True, check=False).returncode == 0


def seconds(*command: str | Path) -> float:
    start = time.perf_counter()
    subprocess.run(command, capture_output=True, check=True)
    return time.perf_counter() - start


def make_par2(archive: Path) -> float:
    """Writes par2's files beside `archive`, with its defaults, and returns how long that took."""
    for old in archive.parent.glob("*.par2"):
        old.unlink()
    return seconds("par2", "create", "-q", f"-r{PERCENT}", "-n1", f"{archive}.par2", archive)


def report_times(hpa: str, source: Path, scratch: Path, runs: int) -> None:
    """The variants take turns, so that a change in the machine's load falls on all alike."""
    public_key = IDENTITY.read_text().split("public key: ")[1].split()[0]
    parity = ["--parity", PERCENT]
    encryption = ["--recipient", public_key]
    variants = {"plain": [], "parity": parity, "encrypted": encryption, "both": parity + encryption}
    times: dict[tuple[str, str], list[float]] = {}
    par2_times = []

    dice = random.Random(1)
    for _ in range(runs):
        # In a fixed order, the variant that follows par2 comes out slower than it is.
        for name, options in dice.sample(list(variants.items()), len(variants)):
            archive = scratch / f"{name}.hpa"
            key = ["--identity", str(IDENTITY)] if public_key in options else []
            create = seconds(hpa, "create", "--force", "--level", "2", *options, archive, source)
            extract = seconds(hpa, "extract", *key, archive, "-C", scratch / "out")
            shutil.rmtree(scratch / "out")
            times.setdefault((name, "create"), []).append(create)
            times.setdefault((name, "extract"), []).append(extract)
        par2_times.append(make_par2(scratch / "plain.hpa"))

    print(f"| median of {runs} | create, s | more | extract, s | more |\n| --- | --: | --: | --: | --: |")
    for name in variants:
        cells = [name]
        for job in ("create", "extract"):
            median = statistics.median(times[name, job])
            cells += [f"{median:.2f}", f"{median / statistics.median(times['plain', job]) - 1:.0%}"]
        print(f"| {' | '.join(cells)} |")
    print(f"\npar2 takes {statistics.median(par2_times):.2f} s after the archive is written.\n")


def zeroed(share: float, place: float) -> Callable[[bytes], bytes]:
    def damage(whole: bytes) -> bytes:
        length = int(len(whole) * share)
        start = int((len(whole) - length) * place)
        return whole[:start] + bytes(length) + whole[start + length :]

    return damage


def flipped(count: int) -> Callable[[bytes], bytes]:
    def damage(whole: bytes) -> bytes:
        changed = bytearray(whole)
        for at in random.Random(count).sample(range(len(whole)), count):
            changed[at] ^= 1
        return bytes(changed)

    return damage


def damages() -> Iterator[tuple[str, Callable[[bytes], bytes]]]:
    yield "4% zeroed at the head", zeroed(0.04, 0)
    yield "4% zeroed in the middle", zeroed(0.04, 0.5)
    yield "4% zeroed at the end", zeroed(0.04, 1)
    yield "the last 4% cut off", lambda whole: whole[: len(whole) * 96 // 100]
    yield "6% zeroed in the middle", zeroed(0.06, 0.5)
    for count in (40, 500, 1000):
        yield f"{count} flipped bits", flipped(count)
    yield "one byte inserted", lambda whole: whole[: len(whole) // 3] + b"!" + whole[len(whole) // 3 :]
    yield "5,000 bytes removed", lambda whole: whole[: len(whole) // 3] + whole[len(whole) // 3 + 5000 :]


def report_survival(hpa: str, source: Path, scratch: Path, with_times: bool) -> None:
    """par2's own files are left undamaged, while hpa's parity takes its share of the damage."""
    plain = scratch / "plain.hpa"
    ours = scratch / "parity.hpa"
    seconds(hpa, "create", "--force", "--level", "2", plain, source)
    seconds(hpa, "create", "--force", "--level", "2", "--parity", PERCENT, ours, source)
    make_par2(plain)
    plain_bytes = plain.read_bytes()
    ours_more = ours.stat().st_size / len(plain_bytes) - 1
    par2_more = sum(path.stat().st_size for path in scratch.glob("*.par2")) / len(plain_bytes)

    print(f"| on {len(plain_bytes) / 1e6:.1f} MB | hpa | par2 |\n| --- | --- | --- |")
    print(f"| size added | {ours_more:.2%} | {par2_more:.2%} |")
    for name, damage in damages():
        damaged = scratch / "damaged.hpa"
        mended = scratch / "mended.hpa"
        damaged.write_bytes(damage(ours.read_bytes()))
        plain.write_bytes(damage(plain_bytes))

        start = time.perf_counter()
        by_hpa = run(hpa, "repair", "--force", damaged, mended)
        between = time.perf_counter()
        by_par2 = run("par2", "repair", "-q", f"{plain}.par2")
        end = time.perf_counter()

        filecmp.clear_cache()
        results = [
            (by_hpa and filecmp.cmp(mended, ours, shallow=False), between - start),
            (by_par2 and plain.read_bytes() == plain_bytes, end - between),
        ]
        cells = [("mended" + f" in {taken:.1f} s" * with_times) if same else "no" for same, taken in results]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
        # par2 keeps the damaged file, and would find blocks in it next time.
        for kept in scratch.glob("plain.hpa.[0-9]*"):
            kept.unlink()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hpa", type=os.path.abspath)
    parser.add_argument("input", type=Path)
    parser.add_argument("--runs", type=int, default=7)
    parser.add_argument("--no-times", action="store_true", help="report only sizes and what is mended")
    arguments = parser.parse_args()

    source = arguments.input.resolve()
    os.chdir(source.parent)
    with tempfile.TemporaryDirectory() as scratch:
        if not arguments.no_times:
            report_times(arguments.hpa, Path(source.name), Path(scratch), arguments.runs)
        report_survival(arguments.hpa, Path(source.name), Path(scratch), not arguments.no_times)


if __name__ == "__main__":
    main()
