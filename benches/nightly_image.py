"""The part `image`: large files that are edited in place, in a file and in a bucket, and a dump from a command."""

import hashlib
import random
import shutil
import statistics
from argparse import Namespace
from pathlib import Path

from measuring import COPY, MB, MIB, Cost, Runner, StepFailed, at_most
from prose import Prose
from race import stored_bytes
from remote import MINIO, Proxy, free_port, serving
from server_tree import Database

PAGE = 4096
# Enough nights of edits to scatter the image over many blocks, before the night that changes one page.
BUCKET_NIGHTS = 10
DUMP_NIGHTS = 5


def sha256(path: Path) -> bytes:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


class Image:
    def __init__(self, path: Path, size: int, is_mixed: bool) -> None:
        self.path = path
        self.is_mixed = is_mixed
        self.pages = max(1, size // PAGE)
        self.pages_a_night = max(1, self.pages // 100)
        self.dice = random.Random(1)
        self.words = Prose(self.dice).text(MIB).split() if is_mixed else []
        with open(path, "wb") as file:
            file.writelines(self.page() for _ in range(self.pages))

    def page(self) -> bytes:
        """Text is drawn word by word, so that it compresses and yet has nothing to deduplicate."""
        if self.is_mixed and self.dice.random() < 0.5:
            return b" ".join(self.dice.choices(self.words, k=PAGE // 6))[:PAGE].ljust(PAGE, b"\0")
        return self.dice.randbytes(PAGE)

    def change(self, pages: int) -> None:
        with open(self.path, "r+b") as file:
            for page in self.dice.sample(range(self.pages), pages):
                file.seek(page * PAGE)
                file.write(self.page())


class ImagePart:
    def __init__(self, runner: Runner, options: Namespace) -> None:
        self.runner = runner
        self.scratch = runner.scratch
        self.options = options
        self.last_night: int = options.nights or 100
        self.add = f"hpa add -q -l{options.level}"
        size = round(options.image_mb * MB * options.scale)
        self.image = Image(self.scratch / "image", size, options.image_kind == "mixed")

    def run(self) -> None:
        print(
            f"{self.last_night} nights of a {self.options.image_kind} image of {self.image.pages * PAGE:,} B"
            f" at level {self.options.level}, with {self.image.pages_a_night:,} pages changed in each"
        )
        with self.runner.step("nights"):
            self.nights()
        if self.options.repack:
            with self.runner.step("repack"):
                self.repack()
        if shutil.which("minio"):
            with self.runner.step("bucket"):
                self.bucket()
        else:
            print("bucket: minio is not installed")
        with self.runner.step("dump"):
            self.dump()

    def restore(self) -> Cost:
        cost = self.runner.best("hpa extract -q store/a.hpa -C out", writes="out")
        if sha256(self.scratch / "out" / "image") != sha256(self.image.path):
            raise StepFailed("the restored image differs")
        self.runner.remove("out")
        return cost

    def nights(self) -> None:
        store = self.scratch / "store"
        store.mkdir()
        print(f"night 1: {self.runner.run(f'{self.add} store/a.hpa image')}; {stored_bytes(store):,} B")
        first_restore = self.restore()
        costs = {}
        growths = {}
        for night in range(2, self.last_night + 1):
            self.image.change(self.image.pages_a_night)
            if night in (2, self.last_night):
                costs[night] = self.runner.best_on_copy("store", f"{self.add} {COPY}/a.hpa image")
                self.runner.remove(COPY)
                print(f"night {night}: {costs[night]}")
            before = stored_bytes(store)
            self.runner.run(f"{self.add} store/a.hpa image")
            growths[night] = (stored_bytes(store) - before) / (self.image.pages_a_night * PAGE)
        print(f"  time over night 2 {at_most(costs[self.last_night].wall_s / costs[2].wall_s, 2)}")
        worst = max(growths, key=growths.__getitem__)
        print(
            f"growth over changed bytes: greatest {at_most(growths[worst], 1.3)} on night {worst},"
            f" mean {statistics.mean(growths.values()):.2f}; {stored_bytes(store):,} B in all"
        )
        last_restore = self.restore()
        print(f"restoring night 1, when it was the only one: {first_restore}")
        print(f"restoring night {self.last_night}: {last_restore}")
        print(f"  time over night 1 {at_most(last_restore.wall_s / first_restore.wall_s, 2)}; both match the image")

    def repack(self) -> None:
        cost = self.runner.run(f"hpa repack -q -l{self.options.level} store/a.hpa repacked.hpa")
        ratio = stored_bytes(self.scratch / "repacked.hpa") / stored_bytes(self.scratch / "store")
        print(f"repack: {cost}; size over the archive's {at_most(ratio, 1.05)}")

    def bucket(self) -> None:
        (self.scratch / "minio" / "backups").mkdir(parents=True)
        port = free_port()
        with serving(["minio", "server", "--address", f"127.0.0.1:{port}", "minio"], port, self.scratch):
            proxy = Proxy(port)
            self.runner.env |= {
                "AWS_ACCESS_KEY_ID": MINIO["MINIO_ROOT_USER"],
                "AWS_SECRET_ACCESS_KEY": MINIO["MINIO_ROOT_PASSWORD"],
                "AWS_ENDPOINT_URL": f"http://127.0.0.1:{proxy.port}",
                "AWS_ALLOW_HTTP": "true",
            }
            add = f"{self.add} s3://backups/a.hpa image"
            self.runner.run(add)
            nights = min(BUCKET_NIGHTS, self.last_night)
            for _ in range(nights - 1):
                self.image.change(self.image.pages_a_night)
                self.runner.run(add)
            self.image.change(1)
            proxy.requests = proxy.sent = proxy.received = 0
            self.runner.run(add)
            print(
                f"one page changed in a bucket, after {nights} nights: {proxy.received:,} B down (target: little),"
                f" {proxy.sent:,} B up, {proxy.requests} requests"
            )

    def dump(self) -> None:
        database = Database(self.scratch / "shop.sqlite", Prose(random.Random(1)), self.options.scale)
        sources = {"file": "shop.sql", "command": "--stdin-command 'cat shop.sql' --stdin-name shop.sql"}
        sizes: dict[str, list[int]] = {name: [] for name in sources}
        for night in range(1, DUMP_NIGHTS + 1):
            database.pass_day(night)
            database.dump(self.scratch / "shop.sql")
            for name, source in sources.items():
                self.runner.run(f"{self.add} {name}.hpa {source}")
                sizes[name].append(stored_bytes(self.scratch / f"{name}.hpa"))
        self.runner.run("hpa extract -q command.hpa -C dump")
        self.runner.run("cmp shop.sql dump/shop.sql")
        growth = {name: (nights[-1] - nights[0]) / (DUMP_NIGHTS - 1) for name, nights in sizes.items()}
        print(
            f"a dump of {stored_bytes(self.scratch / 'shop.sql'):,} B adds {growth['file']:,.0f} B a night as a file"
            f" and {growth['command']:,.0f} B by --stdin-command: {growth['command'] / growth['file']:.2f} of that"
            " (target: about 1)"
        )
