"""The part `server`: a month of backups beside restic's, then finding a file and dropping old nights."""

import json
import shutil
from argparse import Namespace
from dataclasses import dataclass, field
from pathlib import Path

from measuring import COPY, MIB, Cost, Runner, StepFailed, at_least, at_most, mean
from race import stored_bytes
from server_tree import DUMP, Server, date_of

DEFAULT_LEVEL = 5
# By level, the most processor time that a night may take, over restic's.
NIGHT_TARGETS = {DEFAULT_LEVEL: 2, 2: 1}
RETENTIONS = ["--keep-daily 7 --keep-weekly 4", "--keep-last 7"]
RESTIC = "restic"


@dataclass
class Store:
    """A folder that holds one archive of hpa, named a.hpa."""

    level: int
    has_volumes: bool
    nights: list[Cost] = field(default_factory=list)

    @property
    def name(self) -> str:
        return f"hpa-{self.level}{'-volumes' if self.has_volumes else ''}"


def restic(folder: str) -> str:
    """The cache lies beside the repository, so that a copy of the folder has one that matches."""
    return f"restic -r {folder}/repository --cache-dir {folder}/cache"


def count(snapshots: int | list[object]) -> int:
    return snapshots if isinstance(snapshots, int) else len(snapshots)


def bytes_written(original: Path, copy: Path) -> int:
    """The size of each file in `copy` that is new or was written to. The copy was made with the original's times."""
    before = {(path.name, path.stat().st_mtime_ns) for path in original.iterdir()}
    return sum(path.stat().st_size for path in copy.iterdir() if (path.name, path.stat().st_mtime_ns) not in before)


class ServerPart:
    def __init__(self, runner: Runner, options: Namespace) -> None:
        self.runner = runner
        self.scratch = runner.scratch
        self.last_night: int = options.nights or 30
        self.server = Server(self.scratch / "tree", options.versions, options.scale, self.last_night // 2 + 1)
        self.stores = [Store(level, has_volumes) for has_volumes in [False, True] for level in NIGHT_TARGETS]
        self.has_restic = shutil.which("restic") is not None
        self.restic_nights: list[Cost] = []
        runner.run("hpa add --help")
        self.can_set_time = "--time " in runner.last_output()

    def run(self) -> None:
        if not self.can_set_time:
            print("add --time: FAILED: this build lacks it, so the snapshots have today's date")
        if self.has_restic:
            self.runner.run(f"{restic(RESTIC)} init")
        else:
            print("restic: not installed")
        for store in self.stores:
            (self.scratch / store.name).mkdir()
        for night in range(1, self.last_night + 1):
            if night > 1:
                self.server.pass_day(night)
            self.back_up(night)
        self.report_nights()
        self.history()
        for store in self.stores:
            self.check(store.name)
        for retention in RETENTIONS:
            print(f"prune {retention}")
            for store in self.stores:
                with self.runner.step(f"  {store.name}"):
                    self.prune(store, retention)
            if self.has_restic:
                self.prune_restic(retention)

    def measure_night(self, night: int, folder: str, command: str) -> Cost:
        """`command` has {folder} where the store is named. The last night is the best of several."""
        if night < self.last_night:
            return self.runner.run(command.format(folder=folder))
        cost = self.runner.best_on_copy(folder, command.format(folder=COPY))
        self.runner.run(command.format(folder=folder))
        return cost

    def back_up(self, night: int) -> None:
        time = f"--time {date_of(night):%FT%TZ}" if self.can_set_time else ""
        for store in self.stores:
            volumes = "--volume-size 1M" if store.has_volumes else ""
            command = f"hpa add -q --sync -l{store.level} {time} {volumes} {{folder}}/a.hpa tree"
            store.nights.append(self.measure_night(night, store.name, command))
        if self.has_restic:
            command = f"{restic('{folder}')} backup -q --time '{date_of(night):%F %T}' tree"
            self.restic_nights.append(self.measure_night(night, RESTIC, command))

    def report_nights(self) -> None:
        def report(name: str, folder: Path, nights: list[Cost]) -> None:
            print(f"{name}: {stored_bytes(folder):,} B")
            print(f"  night {self.last_night}: {nights[-1]}; mean of nights 2-{self.last_night}: {mean(nights[1:])}")

        print(f"{self.last_night} nights of a server that ends at {stored_bytes(self.server.root) / MIB:.0f} MiB")
        if self.has_restic:
            report(RESTIC, self.scratch / RESTIC / "repository", self.restic_nights)
        for store in self.stores:
            report(store.name, self.scratch / store.name, store.nights)
            if self.has_restic and not store.has_volumes:
                target = NIGHT_TARGETS[store.level]
                last = store.nights[-1].processor_s / self.restic_nights[-1].processor_s
                usual = mean(store.nights[1:]).processor_s / mean(self.restic_nights[1:]).processor_s
                print(f"  processor time over restic's: last {at_most(last, target)}, mean {at_most(usual, target)}")

    def find(self, command: str) -> Cost:
        cost = self.runner.best(f"{command} tree/{DUMP}")
        if not self.runner.last_output().strip():
            raise StepFailed(f"`{command}` did not find tree/{DUMP}")
        return cost

    def history(self) -> None:
        theirs = self.find(f"{restic(RESTIC)} find") if self.has_restic else None
        if theirs:
            print(f"restic find: {theirs}")
        with self.runner.step("hpa history"):
            ours = self.find(f"hpa history hpa-{DEFAULT_LEVEL}/a.hpa")
            ratio = f"; time over restic's {at_most(ours.wall_s / theirs.wall_s, 1)}" if theirs else ""
            print(f"hpa history: {ours}{ratio}")

    def check(self, folder: str) -> None:
        self.runner.remove("out")
        self.runner.run(f"hpa verify -q {folder}/a.hpa")
        self.runner.run(f"hpa extract -q {folder}/a.hpa -C out")
        self.runner.run("diff -rq tree out/tree")

    def prune(self, store: Store, retention: str) -> None:
        cost = self.runner.best_on_copy(store.name, f"hpa prune {COPY}/a.hpa {retention} --json")
        result = json.loads(self.runner.last_output())
        before = stored_bytes(self.scratch / store.name)
        freed = before - stored_bytes(self.scratch / COPY)
        print(
            f"  {store.name}: {cost}; kept {count(result['kept'])}, dropped {count(result['dropped'])};"
            f" freed {freed:,} of {before:,} B (it says {result['freed_bytes']:,})"
        )
        if store.has_volumes:
            written = bytes_written(self.scratch / store.name, self.scratch / COPY)
            print(f"    wrote {written:,} B; over the bytes before {at_most(written / before, 0.25)}")
        else:
            create = self.runner.best(f"hpa create -q -l{store.level} created.hpa tree", writes="created.hpa")
            print(f"    time over one create ({create.wall_s:.2f} s) {at_most(cost.wall_s / create.wall_s, 0.3)}")
            self.runner.run(f"hpa repack -q -f -l{store.level} {COPY}/a.hpa repacked.hpa")
            dead = before - stored_bytes(self.scratch / "repacked.hpa")
            share = at_least(freed / dead, 0.9, ".1%") if dead > 0 else "unknown, since repack freed nothing"
            print(f"    share freed of {dead:,} dead bytes {share}")
        self.check(COPY)
        print("    it verifies, and the last night matches the tree")

    def prune_restic(self, retention: str) -> None:
        cost = self.runner.best_on_copy(RESTIC, f"{restic(COPY)} forget -q --prune {retention}")
        before = stored_bytes(self.scratch / RESTIC / "repository")
        freed = before - stored_bytes(self.scratch / COPY / "repository")
        print(f"  restic: {cost}; freed {freed:,} of {before:,} B")
