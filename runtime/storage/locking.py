"""A file that one process can claim, on any system."""

from __future__ import annotations

import contextlib
import io
import os
from typing import Any


class LockableFile(io.FileIO):
    _beside: Any = None

    def lock(self) -> bool | None:
        """Claim it until it is closed or the process dies. None where the disk has no locks."""
        try:
            import fcntl
        except ImportError:
            return self._lock_beside()
        try:
            fcntl.flock(self, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:
            return None
        return True

    def _lock_beside(self) -> bool | None:
        """On Windows a lock on the file itself would keep its readers out too."""
        from filelock import FileLock, Timeout

        beside = FileLock(f"{self.name}.lock", thread_local=False)
        try:
            beside.acquire(blocking=False)
        except Timeout:
            return False
        except (OSError, NotImplementedError):
            return None
        self._beside = beside
        return True

    def close(self) -> None:
        try:
            super().close()
        finally:
            if beside := self._beside:
                self._beside = None
                with contextlib.suppress(OSError):
                    beside.release()
                    os.unlink(beside.lock_file)  # which Windows refuses, if another has it by now
