"""Saves a run as it goes, and resumes it."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.plan import Plan

from .recording import Recording, refuse_an_input, writing
from .simulation import Simulation
from .state import capture, restore
from .storage.checkpoint_file import (
    AFRESH,
    check_origin,
    origin_of,
    read_checkpoint,
    restoring,
    write_checkpoint,
)
from .storage.draft import remove_stale_drafts
from .storage.result import Arrays
from .storage.result_file import cannot_start
from .storage.spool import Spool
from .tracks import tracks_of


class Checkpoint:
    """The file `path`, with the state, and `path.samples`, with what has been recorded."""

    def __init__(self, plan: Plan, path: Path, interval: float, output: Path | None) -> None:
        """Any fault of the files shows here, before the model is compiled."""
        self.path, self._interval = path.absolute(), interval
        self._notices: list[str] = []
        self._saved: dict[str, Any] | None = None
        try:
            if path.is_dir():
                raise ModelError(f"the checkpoint {path} is a folder", "Name a file.")
            if output and path.resolve() in (output.resolve(), Path(f"{output}.json").resolve()):
                raise ModelError(f"{path} is both checkpoint and output", "Give each its own name.")
            refuse_an_input(plan, path, "checkpoint")
            self._origin = origin_of(plan)
            self._spool = Spool(Path(f"{self.path}.samples"), tracks_of(plan))
            try:
                self._open(plan, path)
            except BaseException:
                self.close()
                raise
        except OSError as error:
            raise cannot_start(path, error) from None

    def _open(self, plan: Plan, path: Path) -> None:
        if not path.exists() or not path.stat().st_size:  # as mktemp leaves it
            self._spool.start()
            return
        self._saved = saved = read_checkpoint(path, "run")
        with restoring(path):
            found = check_origin(path, plan, saved["origin"], self._origin)
            self._notices = list(dict.fromkeys([*saved["notices"], *found]))
            if not self._spool.resume(saved["samples"]):
                raise ModelError(
                    f"cannot resume from {path}: {self._spool.path.name} is missing or damaged",
                    f"The checkpoint needs that file beside it. {AFRESH}",
                )

    def begin(self, simulation: Simulation, recording: Recording) -> None:
        """Bring both to where the last save left them."""
        self._simulation, self._recording = simulation, recording
        self._saved_at = time.monotonic()
        saved, self._saved = self._saved, None
        if saved is None:
            return
        with restoring(self.path):
            lost = restore(simulation, saved["state"])
            self._notices += [notice for notice in lost if notice not in self._notices]
            for name, tracker in recording.trackers.items():
                tracker.restore(saved["estimates"][name])
        for chunk in self._spool.chunks():
            recording.keep(chunk)
        recording.time = recording.resumed_at = simulation.time
        recording.notices += self._notices
        self._saved_at = time.monotonic()

    def write(self, chunk: Mapping[str, Arrays]) -> None:
        with writing(self._spool.path):
            self._spool.write(chunk)

    @property
    def is_due(self) -> bool:
        return time.monotonic() - self._saved_at >= self._interval

    def save(self) -> None:
        with writing(self.path):
            document = {
                "kind": "run",
                "origin": self._origin,
                "notices": self._notices,
                "samples": self._spool.mark(),
                "estimates": {name: t.state() for name, t in self._recording.trackers.items()},
                "state": capture(self._simulation),
            }
            write_checkpoint(self.path, document)
        self._saved_at = time.monotonic()

    def remove(self) -> None:
        # In this order: samples without a checkpoint are ignored, but not the reverse.
        with contextlib.suppress(OSError):
            self.path.unlink(missing_ok=True)
            remove_stale_drafts(self.path)

    def close(self) -> None:
        self._spool.close(delete=self._spool.is_started and not self.path.exists())
