"""Starts and stops the binary."""

from __future__ import annotations

import contextlib
import functools
import json
import os
import shutil
import subprocess
import sysconfig
import threading
from collections import deque
from collections.abc import Iterable, Mapping
from datetime import timedelta
from importlib import metadata
from pathlib import Path
from typing import Any

from ._errors import Error

LOG_LINES = 500
START_LIMIT = 60
STOP_LIMIT = 10


@functools.cache
def _installed_binary() -> str:
    """The one that came with this package, whether or not its environment is activated."""
    if found := shutil.which("rbsim", path=sysconfig.get_path("scripts")):
        return found
    with contextlib.suppress(metadata.PackageNotFoundError):
        for file in metadata.files("rbsim") or []:
            if file.name in ("rbsim", "rbsim.exe") and Path(str(file.locate())).is_file():
                return str(file.locate())
    return "rbsim"


def as_text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, timedelta):
        return f"{value // timedelta(microseconds=1)}us"
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def flags(keywords: Mapping[str, object]) -> list[str]:
    words = []
    for key, value in keywords.items():
        flag = "--" + key.replace("_", "-")
        if value is True:
            words.append(f"{flag}=0" if key in ("tcp", "rtu_tcp", "rfc2217", "control") else flag)
        elif isinstance(value, Mapping):
            words += [f"{flag}={name}={as_text(item)}" for name, item in value.items()]
        elif isinstance(value, Iterable) and not isinstance(value, str):
            words += [f"{flag}={as_text(item)}" for item in value]
        elif value is not None and value is not False:
            words.append(f"{flag}={as_text(value)}")
    return words


class Process:
    def __init__(self, words: list[str]) -> None:
        binary = os.environ.get("RBSIM_BINARY") or _installed_binary()
        try:
            self._child = subprocess.Popen(
                [binary, *words, "--json"],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                encoding="utf-8",
                errors="replace",
            )
        except OSError as error:
            raise Error(f"cannot run {binary}: {error}; install rbsim, or set RBSIM_BINARY") from None
        self._log: deque[str] = deque(maxlen=LOG_LINES)
        self._first_line = self._last_line = ""
        self._has_spoken = threading.Event()
        self._readers = [
            threading.Thread(target=read, daemon=True) for read in (self._read_out, self._read_log)
        ]
        for reader in self._readers:
            reader.start()

    def _read_out(self) -> None:
        assert self._child.stdout
        with self._child.stdout as lines:
            self._first_line = lines.readline()
            self._has_spoken.set()
            for line in lines:
                self._last_line = line

    def _read_log(self) -> None:
        assert self._child.stderr
        with self._child.stderr as lines:
            for line in lines:
                self._log.append(line)

    @property
    def log(self) -> str:
        return "".join(self._log.copy())

    def ready(self) -> dict[str, Any]:
        """Waits until every link is serving."""
        self._has_spoken.wait(START_LIMIT)
        if not self._first_line.startswith("{"):
            status, _ = self.stop()
            raise Error(self.log.strip().removeprefix("error: ") or f"rbsim did not start (status {status})")
        return dict(json.loads(self._first_line))

    def stop(self) -> tuple[int, dict[str, Any] | None]:
        """Returns the exit status, and the closing verdict if there was one."""
        # One that has closed its output is on its way out, and may still have its error to tell.
        if self._readers[0].is_alive() and (self._first_line or not self._has_spoken.is_set()):
            self._child.terminate()
        try:
            self._child.wait(STOP_LIMIT)
        except subprocess.TimeoutExpired:
            self._child.kill()
        status = self._child.wait()
        for reader in self._readers:
            reader.join()
        has_verdict = self._last_line.startswith('{"event":"verdict"') and self._last_line.endswith("\n")
        return status, json.loads(self._last_line) if has_verdict else None
