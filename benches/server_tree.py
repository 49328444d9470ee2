"""The files of a made-up server, of about 176 MiB at scale 1, and what a day changes in them.

Days are applied in place: a file that a day does not touch keeps its inode and times.
"""

import gzip
import random
import re
import sqlite3
import zlib
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

from prose import Prose

DUMP = "dump/shop.sql"
# Day 1 is that of the first backup. Earlier days fill the logs.
DAY_ZERO = datetime(2025, 3, 1, 3, tzinfo=UTC)
ROTATED_LOGS = 4


def date_of(day: int) -> datetime:
    return DAY_ZERO + timedelta(days=day)


def scaled(count: int, scale: float) -> int:
    return max(1, round(count * scale))


def releases(versions: Path) -> list[Path]:
    return sorted(versions.iterdir(), key=lambda tree: [int(part) for part in re.findall(r"\d+", tree.name)])


class Source:
    def __init__(self, folder: Path, prose: Prose, scale: float) -> None:
        self.folder = folder
        self.prose = prose
        self.scale = scale

    def files(self) -> list[Path]:
        return sorted(path for path in self.folder.rglob("*") if path.is_file())

    def install(self, release: Path) -> None:
        """Writes only what differs. Below scale 1 it takes a share of the names, the same in each release."""
        names = [path.relative_to(release) for path in sorted(release.rglob("*")) if path.is_file()]
        wanted = {self.folder / name: release / name for name in names if zlib.crc32(bytes(name)) < self.scale * 2**32}
        for gone in set(self.files()) - set(wanted):
            gone.unlink()
        for path, original in wanted.items():
            contents = original.read_bytes()
            if not path.exists() or path.read_bytes() != contents:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(contents)

    def pass_day(self) -> None:
        dice = self.prose.dice
        files = self.files()
        for path in dice.sample(files, min(12, len(files))):
            lines = path.read_bytes().splitlines(keepends=True)
            lines.insert(dice.randint(0, len(lines)), f"# {self.prose.words(8)}\n".encode())
            path.write_bytes(b"".join(lines))


class Logs:
    """Rotated weekly, as by logrotate with `compress` and `delaycompress`."""

    def __init__(self, folder: Path, prose: Prose, scale: float) -> None:
        self.folder = folder
        self.prose = prose
        self.lines_a_day = scaled(5000, scale)
        self.clients = [".".join(map(str, prose.dice.randbytes(4))) for _ in range(2000)]
        folder.mkdir(parents=True)
        for day in range(2 - 7 * ROTATED_LOGS, 2):
            self.pass_day(day)

    def rotate(self, log: Path) -> None:
        for age in range(ROTATED_LOGS - 1, 1, -1):
            if (older := Path(f"{log}.{age}.gz")).exists():
                older.replace(f"{log}.{age + 1}.gz")
        if (previous := Path(f"{log}.1")).exists():
            Path(f"{log}.2.gz").write_bytes(gzip.compress(previous.read_bytes(), 6, mtime=0))
        if log.exists():
            log.replace(previous)

    def pass_day(self, day: int) -> None:
        dice = self.prose.dice
        if day % 7 == 0:
            self.rotate(self.folder / "access.log")
            self.rotate(self.folder / "app.log")
        with open(self.folder / "access.log", "a") as access, open(self.folder / "app.log", "a") as app:
            for second in sorted(dice.choices(range(86_400), k=self.lines_a_day)):
                when = date_of(day - 1) + timedelta(seconds=second)
                access.write(
                    f'{dice.choice(self.clients)} - - [{when:%d/%b/%Y:%T %z}] "GET /{self.prose.words(2, "/")} HTTP/1.1"'
                    f' {dice.choice([200] * 8 + [304, 404])} {dice.randrange(40_000)} "-"'
                    f' "Mozilla/5.0 (X11; Linux x86_64) Firefox/{dice.randint(128, 135)}.0"\n'
                )
                if dice.random() < 0.5:
                    app.write(f"{when:%F %T} INFO request={dice.getrandbits(32):08x} {self.prose.words(7)}\n")


class Database:
    def __init__(self, path: Path, prose: Prose, scale: float) -> None:
        self.path = path
        self.prose = prose
        self.scale = scale
        self.rows = 0
        path.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(path)) as database, database:
            database.execute(
                "CREATE TABLE orders (id INTEGER PRIMARY KEY, customer INT, email TEXT, cents INT, state TEXT,"
                " changed TEXT, note TEXT)"
            )
            database.execute("CREATE INDEX by_customer ON orders (customer)")
            self.insert(database, scaled(200_000, scale), day=0)

    def insert(self, database: sqlite3.Connection, count: int, day: int) -> None:
        dice = self.prose.dice
        for _ in range(count):
            customer = self.rows // 8 + dice.randrange(500)
            email = f"{self.prose.vocabulary[customer % len(self.prose.vocabulary)]}{customer}@example.org"
            row = (customer, email, dice.randrange(50_000), f"{date_of(day):%F}", self.prose.words(dice.randint(4, 32)))
            database.execute("INSERT INTO orders VALUES (NULL, ?, ?, ?, 'placed', ?, ?)", row)
            self.rows += 1

    def pass_day(self, day: int) -> None:
        dice = self.prose.dice
        with closing(sqlite3.connect(self.path)) as database, database:
            for row in dice.sample(range(1, self.rows + 1), scaled(200, self.scale)):
                change = (dice.choice(["paid", "shipped", "returned"]), f"{date_of(day):%F}", row)
                database.execute("UPDATE orders SET state = ?, changed = ? WHERE id = ?", change)
            self.insert(database, scaled(500, self.scale), day)

    def dump(self, path: Path) -> None:
        path.parent.mkdir(exist_ok=True)
        with closing(sqlite3.connect(self.path)) as database, open(path, "w") as dump:
            dump.writelines(f"{statement}\n" for statement in database.iterdump())


class Maildir:
    def __init__(self, folder: Path, prose: Prose, scale: float) -> None:
        self.folder = folder
        self.prose = prose
        self.scale = scale
        for name in ["cur", "new", "tmp"]:
            (folder / name).mkdir(parents=True)
        self.deliver("cur", scaled(4000, scale), day=0)

    def deliver(self, subfolder: str, count: int, day: int) -> None:
        dice = self.prose.dice
        for _ in range(count):
            name = f"{date_of(day).timestamp():.0f}.R{dice.getrandbits(64):016x}.server"
            headers = (
                f"From: {self.prose.words(2, '.')}@example.org\nTo: shop@example.com\nSubject: {self.prose.words(5)}\n"
                f"Date: {date_of(day):%a, %d %b %Y %T %z}\nMessage-ID: <{name}>\nContent-Type: text/plain\n\n"
            )
            body = self.prose.text(round(dice.expovariate(1 / 5000)))
            (self.folder / subfolder / name).write_bytes(headers.encode() + body)

    def pass_day(self, day: int) -> None:
        for message in list((self.folder / "new").iterdir()):
            message.rename(self.folder / "cur" / f"{message.name}:2,S")
        for message in self.prose.dice.sample(sorted((self.folder / "cur").iterdir()), scaled(30, self.scale)):
            message.unlink()
        self.deliver("new", scaled(40, self.scale), day)


class Server:
    """It starts as on day 1 with the last release but one, and takes the last on `upgrade_day`."""

    def __init__(self, root: Path, versions: Path, scale: float, upgrade_day: int) -> None:
        self.root = root
        self.scale = scale
        self.upgrade_day = upgrade_day
        self.releases = releases(versions)[-2:]
        self.dice = random.Random(1)
        prose = Prose(self.dice)
        self.source = Source(root / "app", prose, scale)
        self.source.install(self.releases[0])
        self.logs = Logs(root / "log", prose, scale)
        self.database = Database(root / "db" / "shop.sqlite", prose, scale)
        self.database.dump(root / DUMP)
        self.maildir = Maildir(root / "mail", prose, scale)
        (root / "uploads").mkdir()
        self.upload(130)

    def upload(self, count: int) -> None:
        for _ in range(count):
            contents = self.dice.randbytes(scaled(self.dice.randint(20_000, 380_000), self.scale))
            (self.root / "uploads" / f"{self.dice.getrandbits(64):016x}.bin").write_bytes(contents)

    def pass_day(self, day: int) -> None:
        if day == self.upgrade_day:
            self.source.install(self.releases[-1])
        self.source.pass_day()
        self.logs.pass_day(day)
        self.database.pass_day(day)
        self.database.dump(self.root / DUMP)
        self.maildir.pass_day(day)
        self.upload(1)
