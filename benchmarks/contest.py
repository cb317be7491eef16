"""Times contenders in turn, and checks that they agree."""

from __future__ import annotations

import contextlib
import gc
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import psutil

ROOT = Path(__file__).resolve().parent.parent
IRONBIRD = [sys.executable, "-m", "ironbird"]


class Missing(Exception):
    """A contender cannot run here. The page gives the reason, and the others go on."""


class Disagreement(Exception):
    """Two contenders did not compute the same thing, so their times mean nothing."""


@dataclass(frozen=True)
class Options:
    quick: bool = False
    cpu: bool = False

    @property
    def rounds(self) -> int:
        return 1 if self.quick else 9

    def size(self, samples: int) -> int:
        return samples // 4 if self.quick else samples

    def clock(self) -> float:
        return cpu_seconds() if self.cpu else time.perf_counter()


def cpu_seconds() -> float:
    """Of this process and its children, ended or not."""
    ended = os.times()
    living = sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())
    return time.process_time() + ended.children_user + ended.children_system + living


@dataclass
class Entry:
    work: Callable[[], Any]
    samples: int
    times: list[float] = field(default_factory=list)
    agreement: str = ""

    @property
    def seconds(self) -> float:
        return statistics.median(self.times)

    @property
    def per_sample(self) -> float:
        return self.seconds / self.samples


class Contest:
    def __init__(self, options: Options) -> None:
        self.options = options
        self.entries: dict[str, Entry] = {}
        self.missing: dict[str, str] = {}

    def enter(
        self,
        name: str,
        work: Callable[[], Any],
        samples: int = 1,
        check: Callable[[Any], str] | None = None,
        warm_up: bool = True,
    ) -> Any:
        """Runs the work once, untimed, and gives its output. `check` says how well that agrees."""
        output = work() if warm_up else None
        try:
            self.entries[name] = Entry(work, samples, agreement=check(output) if check else "")
        except Disagreement as error:
            raise Disagreement(f"{name}: {error}") from None
        return output

    @contextlib.contextmanager
    def optional(self, name: str) -> Iterator[None]:
        try:
            yield
        except (Missing, ModuleNotFoundError) as error:
            self.missing[name] = str(error)

    def run(self, rounds: int | None = None) -> None:
        for _ in range(rounds or self.options.rounds):
            for entry in self.entries.values():
                gc.collect()
                started = self.options.clock()
                output = entry.work()
                entry.times.append(self.options.clock() - started)
                del output

    def ratio(self, name: str, other: str) -> float | None:
        """The first one's time per sample over the other's, if both ran.

        It is taken round by round, since a shared machine's speed changes between rounds.
        """
        if name not in self.entries or other not in self.entries:
            return None
        first, second = self.entries[name], self.entries[other]
        ratios = (a / b for a, b in zip(first.times, second.times, strict=True))
        return statistics.median(ratios) * second.samples / first.samples


def largest_difference(what: str, found: Any, expected: Any, limit: float) -> float:
    found, expected = np.asarray(found, float), np.asarray(expected, float)
    if found.shape != expected.shape:
        raise Disagreement(f"{what} has the shape {found.shape}, not {expected.shape}")
    both_missing = np.isnan(found) & np.isnan(expected)
    worst = float(np.where(both_missing, 0, abs(found - expected)).max())
    if not worst <= limit:
        raise Disagreement(f"{what} differs by {worst:.3g}, and the limit is {limit:.3g}")
    return worst


def same_codes(what: str, found: Any, expected: Any, step: float) -> str:
    """Rounding may tip a converter's sample into the next code, but only rarely."""
    largest_difference(what, found, expected, 1.001 * step)
    tipped = np.count_nonzero(abs(found - expected) > step / 2)
    if tipped > 1 + 1e-5 * len(found):
        raise Disagreement(f"{tipped} codes of {what} differ")
    return f"{tipped} of {len(found):,} codes differ"


def output_of(command: list[Any], cache: Path | str | None = None) -> str:
    """Runs a command in the checkout, optionally with a cache folder of its own."""
    env = os.environ | ({"IRONBIRD_CACHE": str(cache)} if cache else {})
    ran = subprocess.run(command, cwd=ROOT, env=env, text=True, capture_output=True)
    if ran.returncode:
        raise RuntimeError(f"exit status {ran.returncode}\n{ran.stdout}{ran.stderr}")
    return ran.stdout
