"""Lets this process set a parity on rbsim's ptys.

A pty drops the parity bit, and some C libraries then report an error. While a bus runs, `termios.tcsetattr`
leaves that bit out for its ptys and for no other port.
"""

from __future__ import annotations

import os
import sys
import threading
from typing import Any

_ptys: list[int] = []
_lock = threading.Lock()

if sys.platform == "win32":

    def _patch(is_wanted: bool) -> None:
        """Windows has no ptys."""

else:
    import termios

    _real = termios.tcsetattr
    _CONTROL_FLAGS = 2

    def _tcsetattr(port: Any, when: int, attributes: list[Any], /) -> None:
        try:
            is_ours = os.fstat(port if isinstance(port, int) else port.fileno()).st_rdev in _ptys
        except OSError:
            is_ours = False
        if is_ours:
            attributes = list(attributes)
            attributes[_CONTROL_FLAGS] &= ~termios.PARENB
        _real(port, when, attributes)

    def _patch(is_wanted: bool) -> None:
        termios.tcsetattr = _tcsetattr if is_wanted else _real


def add(paths: list[str]) -> list[int]:
    """Returns what to give to `remove`."""
    numbers = [os.stat(path).st_rdev for path in paths]
    with _lock:
        _ptys.extend(numbers)
        _patch(bool(_ptys))
    return numbers


def remove(numbers: list[int]) -> None:
    with _lock:
        for number in numbers:
            _ptys.remove(number)
        _patch(bool(_ptys))
