"""Starts and stops the binary."""

from __future__ import annotations

import contextlib
import errno
import functools
import json
import os
import shutil
import subprocess
import sysconfig
import threading
import weakref
from collections import deque
from collections.abc import Iterable, Mapping
from datetime import timedelta
from importlib import metadata
from pathlib import Path
from typing import IO, Any

from ._errors import Error

LOG_LINES = 500
START_TIMEOUT = 60
STOP_TIMEOUT = 10

_stdin_pipes: weakref.WeakSet[IO[str]] = weakref.WeakSet()


def _close_stdin_pipes() -> None:
    """A forked child's copies of these pipes would keep rbsim running after this process has ended."""
    for pipe in _stdin_pipes:
        pipe.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_stdin_pipes)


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
    arguments = []
    for key, value in keywords.items():
        flag = "--" + key.replace("_", "-")
        if value is True:
            arguments.append(f"{flag}=0" if key in ("tcp", "rtu_tcp", "rfc2217", "control") else flag)
        elif isinstance(value, Mapping):
            arguments += [f"{flag}={name}={as_text(item)}" for name, item in value.items()]
        elif isinstance(value, Iterable) and not isinstance(value, str):
            arguments += [f"{flag}={as_text(item)}" for item in value]
        elif value is not None and value is not False:
            arguments.append(f"{flag}={as_text(value)}")
    return arguments


class Process:
    """A running rbsim binary, with threads that read its output."""

    def __init__(self, arguments: list[str]) -> None:
        binary = os.environ.get("RBSIM_BINARY") or _installed_binary()
        try:
            self._child = subprocess.Popen(
                [binary, *arguments, "--json", "--stop-at-eof"],
                # The system closes this pipe however we end, and rbsim then stops.
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                encoding="utf-8",
                errors="replace",
            )
        except OSError as error:
            cure = "install rbsim, or set RBSIM_BINARY"
            if error.errno == errno.EMFILE:
                cure = "close the buses that are done, or raise this program's limit with `ulimit -n`"
            raise Error(f"cannot run {binary}: {error}; {cure}") from None
        assert self._child.stdin
        self._stdin = self._child.stdin
        _stdin_pipes.add(self._stdin)
        self._log: deque[str] = deque(maxlen=LOG_LINES)
        self._first_line = self._last_line = ""
        self._first_line_read = threading.Event()
        self._readers = [
            threading.Thread(target=read, daemon=True) for read in (self._read_stdout, self._read_stderr)
        ]
        for reader in self._readers:
            reader.start()

    def _read_stdout(self) -> None:
        assert self._child.stdout
        with self._child.stdout as lines:
            self._first_line = lines.readline()
            self._first_line_read.set()
            for line in lines:
                self._last_line = line

    def _read_stderr(self) -> None:
        assert self._child.stderr
        with self._child.stderr as lines:
            for line in lines:
                self._log.append(line)

    @property
    def log(self) -> str:
        return "".join(self._log.copy())

    def ready(self) -> dict[str, Any]:
        """Waits until every link is serving."""
        self._first_line_read.wait(START_TIMEOUT)
        if not self._first_line.startswith("{"):
            status, _ = self.stop()
            raise Error(self.log.strip().removeprefix("error: ") or f"rbsim did not start (status {status})")
        return dict(json.loads(self._first_line))

    def stop(self) -> tuple[int, dict[str, Any] | None]:
        """Returns the exit status, and the final verdict if there was one."""
        # If it has closed its stdout, it is exiting already, and a signal could cut off its error message.
        if self._readers[0].is_alive() and (self._first_line or not self._first_line_read.is_set()):
            self._child.terminate()
        try:
            self._child.wait(STOP_TIMEOUT)
        except subprocess.TimeoutExpired:
            self._child.kill()
        status = self._child.wait()
        self._stdin.close()
        for reader in self._readers:
            reader.join()
        has_verdict = self._last_line.startswith('{"event":"verdict"') and self._last_line.endswith("\n")
        return status, json.loads(self._last_line) if has_verdict else None
