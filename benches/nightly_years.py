"""The part `years`: what opening an archive costs after thousands of nights, and what its checkpoints take."""

import os
import random
import struct
from argparse import Namespace
from collections import Counter
from pathlib import Path

from measuring import COPY, MB, Cost, Runner, StepFailed, at_most, mean
from prose import Prose
from race import stored_bytes
from remote import NGINX, Proxy, free_port, serving

MEAN_CHANGED_SIZE = 10_000
NIGHTS_LISTED_BY_URL = 50
ARCHIVE = "www/a.hpa"

# The framing of spec/format.md.
HEADER_SIZE = 18
FOOTER_SIZE = 24
FOOTER_MARKER = b"\x89END"
RECORD_MARKER = b"\xb7hp\xe1"
RECORD_HEAD = struct.Struct("<4sBII")
CHECKPOINT_TAGS = [0xC3, 0xC4, 0xCD]


def bytes_by_tag(archive: Path) -> Counter[int]:
    """What the records of an unencrypted archive take, with their framing."""
    sizes: Counter[int] = Counter()
    offset = HEADER_SIZE
    with open(archive, "rb") as file:
        while head := os.pread(file.fileno(), RECORD_HEAD.size, offset):
            if head.startswith(FOOTER_MARKER):
                offset += FOOTER_SIZE
            elif head.startswith(RECORD_MARKER) and len(head) == RECORD_HEAD.size:
                _, tag, length, _ = RECORD_HEAD.unpack(head)
                sizes[tag] += RECORD_HEAD.size + length
                offset += RECORD_HEAD.size + length
            else:
                raise StepFailed(f"neither a record nor a footer at offset {offset}")
    return sizes


class YearsPart:
    def __init__(self, runner: Runner, options: Namespace) -> None:
        self.runner = runner
        self.scratch = runner.scratch
        self.options = options
        self.last_night: int = options.nights or 2000
        self.add = f"hpa add -q -l{options.level}"
        self.dice = random.Random(1)
        self.contents = Prose(self.dice).text if options.changed_kind == "text" else self.dice.randbytes
        files = max(round(options.files * options.scale), options.changed_files + 1)
        self.changing = [f"tree/{number // 1000:03}/{number % 1000:03}" for number in range(files)]
        # Files start small, so that the first night does not hide what the checkpoints add.
        for name in self.changing:
            (self.scratch / name).parent.mkdir(parents=True, exist_ok=True)
            (self.scratch / name).write_bytes(self.contents(self.dice.randint(20, 180)))
        self.never_changed = self.changing.pop(files // 2)

    def run(self) -> None:
        print(
            f"{self.last_night:,} nights of {len(self.changing) + 1:,} files at level {self.options.level},"
            f" with {self.options.changed_files} {self.options.changed_kind} files changed in each"
        )
        (self.scratch / "www").mkdir()
        port = free_port()
        (self.scratch / "nginx.conf").write_text(NGINX.format(port=port))
        with serving(["nginx", "-e", "stderr", "-p", str(self.scratch), "-c", "nginx.conf"], port, self.scratch):
            proxy = Proxy(port)
            with self.runner.step("nights"):
                self.nights(proxy)
            if self.options.stream_mb:
                with self.runner.step("first snapshot"):
                    self.first_snapshot(proxy)

    def list_by_url(self, proxy: Proxy, name: str) -> tuple[int, int]:
        """The requests, and the bytes downloaded."""
        proxy.requests = proxy.received = 0
        self.runner.run(f"hpa list http://127.0.0.1:{proxy.port}/{name}")
        return proxy.requests, proxy.received

    def extract(self, name: str) -> Cost:
        cost = self.runner.best(f"hpa extract -q {ARCHIVE} -C out {name}", writes="out")
        self.runner.run(f"cmp {name} out/{name}")
        return cost

    def measured_night(self, changed: list[str]) -> dict[str, Cost]:
        add = self.runner.best_on_copy("www", f"{self.add} --sync {COPY}/a.hpa tree")
        self.runner.run(f"{self.add} --sync {ARCHIVE} tree")
        return {
            "list": self.runner.best(f"hpa list {ARCHIVE}"),
            "add --sync": add,
            "extract a file of night 1": self.extract(self.never_changed),
            "extract a file of that night": self.extract(changed[0]),
        }

    def nights(self, proxy: Proxy) -> None:
        self.runner.run(f"{self.add} --sync {ARCHIVE} tree")
        first_size = stored_bytes(self.scratch / ARCHIVE)
        measured = {}
        ordinary = []
        by_url = []
        for night in range(2, self.last_night + 1):
            changed = self.dice.sample(self.changing, self.options.changed_files)
            for name in changed:
                (self.scratch / name).write_bytes(self.contents(self.dice.randrange(1, 2 * MEAN_CHANGED_SIZE)))
            if night in (2, self.last_night):
                measured[night] = self.measured_night(changed)
            else:
                ordinary.append(self.runner.run(f"{self.add} {ARCHIVE} {' '.join(changed)}"))
            if night > self.last_night - NIGHTS_LISTED_BY_URL:
                by_url.append(self.list_by_url(proxy, "a.hpa"))

        for label, early in measured[2].items():
            late = measured[self.last_night][label]
            print(f"{label}: night 2 {early}; night {self.last_night:,} {late}")
            print(
                f"  time {at_most(late.wall_s / early.wall_s, 2)}, memory {at_most(late.peak_mib / early.peak_mib, 2)}"
            )
        if ordinary:
            print(f"add of the changed paths alone: mean {mean(ordinary)}; slowest {max(ordinary)}")
        requests, received = by_url[-1]
        print(
            f"list by URL: requests {at_most(requests, 20, 'd')}, {received:,} B down;"
            f" worst of the last {len(by_url)} nights {at_most(max(by_url)[0], 20, 'd')}"
        )
        sizes = bytes_by_tag(self.scratch / ARCHIVE)
        checkpoints = sum(sizes[tag] for tag in CHECKPOINT_TAGS)
        size = stored_bytes(self.scratch / ARCHIVE)
        share = at_most(checkpoints / size, 0.05, ".1%") if checkpoints else "none"
        print(f"the archive has {size:,} B, of which night 1 is {first_size:,} and checkpoints {checkpoints:,}")
        print(f"  share of checkpoints {share}")

    def first_snapshot(self, proxy: Proxy) -> None:
        megabytes = max(1, round(self.options.stream_mb * self.options.scale))
        self.runner.run("hpa add -q -l2 www/stream.hpa -", (self.dice.randbytes(MB) for _ in range(megabytes)))
        requests, received = self.list_by_url(proxy, "stream.hpa")
        print(
            f"list by URL of a first snapshot of {megabytes:,} MB:"
            f" requests {at_most(requests, 10, 'd')}, {received:,} B down"
        )
