#!/usr/bin/env python3
"""Time, requests and bytes of reading by URL, and of backups to a bucket beside restic.

It starts nginx and MinIO on loopback, each behind a proxy that counts, and that can delay each request.
TREE is any directory. It needs nginx, minio and restic on the path.
"""

import argparse
import asyncio
import os
import re
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from race import timed

DELAY = 0.05
RUNS = 3
NGINX = """daemon off; master_process off; pid pid; events {{}}
http {{ access_log off; sendfile on; server {{ listen 127.0.0.1:{port}; root www; }} }}"""
MINIO = {
    "MINIO_ROOT_USER": "tester",
    "MINIO_ROOT_PASSWORD": "not-a-secret",
    "MINIO_UPDATE": "off",
    "MINIO_BROWSER": "off",
}
REQUEST = re.compile(rb"(GET|HEAD|PUT|POST|DELETE) /\S* HTTP/1.1\r\n")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


@contextmanager
def serving(command: list[str], port: int, home: Path) -> Iterator[None]:
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, cwd=home, env=os.environ | MINIO, stdout=quiet, stderr=quiet) as server:
        try:
            while subprocess.run(["curl", "-s", f"http://127.0.0.1:{port}"], check=False, stdout=quiet).returncode:
                if server.poll() is not None:
                    raise SystemExit(f"{command[0]} has ended")
                time.sleep(0.1)
            time.sleep(2)
            yield
        finally:
            server.kill()


class Proxy:
    """Its counts of bytes include the headers."""

    def __init__(self, server: int) -> None:
        self.server, self.port = server, free_port()
        self.delay = 0.0
        self.requests = self.sent = self.received = 0
        loop = asyncio.new_event_loop()
        loop.run_until_complete(asyncio.start_server(self.connect, "127.0.0.1", self.port, limit=1 << 20))
        threading.Thread(target=loop.run_forever, daemon=True).start()

    async def connect(self, from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        from_server, to_server = await asyncio.open_connection("127.0.0.1", self.server, limit=1 << 20)
        await asyncio.gather(
            self.relay(from_client, to_server, True), self.relay(from_server, to_client, False), return_exceptions=True
        )

    async def relay(self, source: asyncio.StreamReader, target: asyncio.StreamWriter, is_upward: bool) -> None:
        try:
            while chunk := await source.read(1 << 20):
                if is_upward:
                    self.sent += len(chunk)
                    if REQUEST.match(chunk):
                        self.requests += 1
                        await asyncio.sleep(self.delay)
                else:
                    self.received += len(chunk)
                target.write(chunk)
                await target.drain()
        finally:
            target.close()


class Bench:
    def __init__(self, hpa: str, tree: Path, scratch: Path) -> None:
        self.scratch = scratch
        files = sorted(path for path in tree.rglob("*") if path.is_file() and 1000 < path.stat().st_size < 50_000)
        member = Path(tree.name) / files[len(files) // 2].relative_to(tree)
        self.env = {**os.environ, "HPA": hpa, "PARENT": str(tree.parent), "TREE": tree.name, "MEMBER": str(member)}
        self.env["NO_PROXY"] = "127.0.0.1"
        print(f"one member: {member}, of {(tree.parent / member).stat().st_size:,} B")

    def run(self, command: str) -> tuple[float, float]:
        timed("rm -rf out", self.scratch, self.env)
        return timed(command, self.scratch, self.env)

    def measure(self, label: str, command: str, proxy: Proxy, runs: int = 1) -> None:
        results = []
        for _ in range(runs):
            proxy.requests = proxy.sent = proxy.received = 0
            results.append((*self.run(command), proxy.requests, proxy.sent, proxy.received))
        seconds, memory, requests, sent, received = min(results)
        print(f"  {label}: {seconds:.2f} s, {memory:.0f} MiB, {requests} requests, {sent:,} B up, {received:,} B down")

    def by_url(self, proxy: Proxy) -> None:
        url = f"http://127.0.0.1:{proxy.port}/a.hpa"
        for options in ["", "--volume-size 4M", "--level 2", "--block-size 1M", "--no-solid"]:
            self.run(f'rm -rf www; mkdir www; "$HPA" create -q {options} www/a.hpa -C "$PARENT" "$TREE"')
            size = sum(path.stat().st_size for path in (self.scratch / "www").iterdir())
            local = min(self.run('"$HPA" extract -q www/a.hpa -C out')[0] for _ in range(RUNS))
            print(f"create {options}: {size:,} B; all of it locally {local:.2f} s, so at most {1.5 * local + 1:.2f} s")
            proxy.delay = DELAY
            self.measure("all of it", f'"$HPA" extract -q {url} -C out', proxy, RUNS)
            one_member = f'"$HPA" extract -q {url} -C out "$MEMBER"'
            self.measure("one member", one_member, proxy)
            if options in ["--no-solid", "--volume-size 4M"]:
                night = 'head -c 2000 /dev/urandom > small; "$HPA" add -q www/a.hpa small'
                self.run(f"for night in $(seq 200); do {night}; done")
                self.measure("the same after 200 snapshots of 2 KB", one_member, proxy)

    def in_a_bucket(self, proxy: Proxy) -> None:
        endpoint = f"http://127.0.0.1:{proxy.port}"
        self.env |= {
            "AWS_ACCESS_KEY_ID": MINIO["MINIO_ROOT_USER"],
            "AWS_SECRET_ACCESS_KEY": MINIO["MINIO_ROOT_PASSWORD"],
        }
        self.env |= {"AWS_ENDPOINT_URL": endpoint, "AWS_ALLOW_HTTP": "true", "RESTIC_PASSWORD": "not-a-secret"}
        (self.scratch / "passphrase").write_text("not-a-secret")
        for delay in [0, DELAY]:
            proxy.delay = delay
            print(f"a bucket, with {1000 * delay:.0f} ms of delay")
            for name, level in [("hpa", 5), ("hpa at level 2", 2)]:
                archive = f'--passphrase-file "{self.scratch}/passphrase" s3://backups/{delay}-{level}.hpa'
                night = f'cd "$PARENT"; "$HPA" add -q --sync --encrypt -l{level} {archive} "$TREE"'
                self.measure(f"{name}, first backup", night, proxy)
                self.measure(f"{name}, quiet night", night, proxy)
                self.measure(f"{name}, one file", f'"$HPA" extract -q {archive} -C out "$MEMBER"', proxy)

            restic = f'restic -q -r s3:{endpoint}/backups/{delay}-restic --cache-dir "{self.scratch}/cache"'
            self.run(f"{restic} init")
            self.measure("restic, first backup", f'cd "$PARENT"; {restic} backup "$TREE"', proxy)
            self.measure("restic, quiet night", f'cd "$PARENT"; {restic} backup "$TREE"', proxy)
            restore = f'{restic} restore latest --target out --include "/$MEMBER"; test -f "out/$MEMBER"'
            self.measure("restic, one file", restore, proxy)
            self.run("rm -rf cache")
            self.measure("restic, one file, without its cache", restore, proxy)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tree", type=Path)
    parser.add_argument("--hpa", default="target/release/hpa")
    parser.add_argument("--only", choices=["url", "bucket"])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir="/dev/shm") as name:
        scratch, port = Path(name), free_port()
        bench = Bench(os.path.abspath(arguments.hpa), arguments.tree.resolve(), scratch)
        if arguments.only != "bucket":
            (scratch / "nginx.conf").write_text(NGINX.format(port=port))
            with serving(["nginx", "-e", "stderr", "-p", name, "-c", "nginx.conf"], port, scratch):
                bench.by_url(Proxy(port))
        if arguments.only != "url":
            (scratch / "data" / "backups").mkdir(parents=True)
            port = free_port()
            with serving(["minio", "server", "--address", f"127.0.0.1:{port}", "data"], port, scratch):
                bench.in_a_bucket(Proxy(port))


if __name__ == "__main__":
    main()
