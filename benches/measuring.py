"""Runs and measures the steps of nightly.py, and prints figures beside their targets."""

import os
import shlex
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

MB = 10**6
MIB = 1 << 20
# Where `Runner.best_on_copy` puts its copy.
COPY = "copy"


class StepFailed(Exception):
    pass


class Cost(NamedTuple):
    wall_s: float
    processor_s: float
    peak_mib: float

    def __str__(self) -> str:
        return f"{self.wall_s:.3f} s, {self.processor_s:.3f} processor s, {self.peak_mib:.0f} MiB"


def least(costs: Iterable[Cost]) -> Cost:
    return Cost(*map(min, zip(*costs, strict=True)))


def mean(costs: list[Cost]) -> Cost:
    return Cost(*(sum(column) / len(costs) for column in zip(*costs, strict=True)))


def at_most(figure: float, target: float, form: str = ".2f") -> str:
    return f"{figure:{form}} (target at most {target:{form}}: {'met' if figure <= target else 'MISSED'})"


def at_least(figure: float, target: float, form: str = ".2f") -> str:
    return f"{figure:{form}} (target at least {target:{form}}: {'met' if figure >= target else 'MISSED'})"


def environment(scratch: Path) -> dict[str, str]:
    """Leaves out the user's own repositories, buckets and keys, so that no step can reach them."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("AWS_", "RESTIC_"))}
    restic = {"RESTIC_PASSWORD": "not-a-secret", "RESTIC_CACHE_DIR": str(scratch / "restic-cache")}
    return inherited | restic | {"TZ": "UTC", "NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}


class Runner:
    """Runs commands in a scratch directory. They are split as by a shell, and the word `hpa` is the binary under test."""

    def __init__(self, hpa: str, scratch: Path, runs: int) -> None:
        self.hpa = os.path.abspath(hpa)
        self.scratch = scratch
        self.runs = runs
        self.env = environment(scratch)
        self.failed_steps: list[str] = []

    @contextmanager
    def step(self, label: str) -> Iterator[None]:
        """Reports a failure and goes on, since an older build lacks some commands."""
        try:
            yield
        except StepFailed as failure:
            self.failed_steps.append(label)
            print(f"{label}: FAILED: {failure}")

    def run(self, command: str, stdin: Iterable[bytes] = ()) -> Cost:
        program, *arguments = shlex.split(command)
        with (
            tempfile.NamedTemporaryFile("r") as peak,
            tempfile.TemporaryFile("w+", errors="replace") as errors,
            open(self.scratch / "stdout", "wb") as output,
        ):
            # A child's peak is never below that of its parent, so GNU time, which is small, starts the command.
            words = ["/usr/bin/time", "-f%M", "-o", peak.name, self.hpa if program == "hpa" else program, *arguments]
            start = time.perf_counter()
            child = subprocess.Popen(
                words, cwd=self.scratch, env=self.env, stdin=subprocess.PIPE, stdout=output, stderr=errors
            )
            assert child.stdin
            with suppress(BrokenPipeError), child.stdin:
                child.stdin.writelines(stdin)
            _, status, usage = os.wait4(child.pid, 0)
            wall_s = time.perf_counter() - start
            child.returncode = os.waitstatus_to_exitcode(status)
            if child.returncode:
                errors.seek(0)
                message = (errors.readline() or self.last_output()[:200]).strip()
                raise StepFailed(f"`{command}` exited {child.returncode}: {message}")
            return Cost(wall_s, usage.ru_utime + usage.ru_stime, int(peak.read()) / 1024)

    def last_output(self) -> str:
        return (self.scratch / "stdout").read_text(errors="replace")

    def remove(self, name: str) -> None:
        path = self.scratch / name
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)

    def best(self, command: str, writes: str | None = None) -> Cost:
        """The least of several runs. What the command `writes` is removed before each."""
        costs = []
        for _ in range(self.runs):
            if writes:
                self.remove(writes)
            costs.append(self.run(command))
        return least(costs)

    def best_on_copy(self, folder: str, command: str) -> Cost:
        """The least of several runs of a command that changes COPY, each on a fresh copy of `folder`."""
        costs = []
        for _ in range(self.runs):
            self.remove(COPY)
            shutil.copytree(self.scratch / folder, self.scratch / COPY)
            # Otherwise the command's own fsync would pay for the copy.
            subprocess.run(["sync", "--file-system", self.scratch], check=True)
            costs.append(self.run(command))
        return least(costs)
