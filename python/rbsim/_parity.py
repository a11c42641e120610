"""Lets this process set a parity on rbsim's ptys.

A pty drops the parity bit, and some C libraries then report an error. While a bus runs, `termios.tcsetattr`
leaves that bit out for its ptys and for no other port.
"""

from __future__ import annotations

import os
import sys
import threading
from typing import Any

_pty_numbers: list[int] = []
_lock = threading.Lock()

if sys.platform == "win32":

    def _set_patched(is_patched: bool) -> None:
        """Windows has no ptys."""

else:
    import termios

    _original_tcsetattr = termios.tcsetattr
    _CONTROL_FLAGS = 2

    def _tcsetattr(port: Any, when: int, attributes: list[Any], /) -> None:
        try:
            is_ours = os.fstat(port if isinstance(port, int) else port.fileno()).st_rdev in _pty_numbers
        except OSError:
            is_ours = False
        if is_ours:
            attributes = list(attributes)
            attributes[_CONTROL_FLAGS] &= ~termios.PARENB
        _original_tcsetattr(port, when, attributes)

    def _set_patched(is_patched: bool) -> None:
        termios.tcsetattr = _tcsetattr if is_patched else _original_tcsetattr


def add(paths: list[str]) -> list[int]:
    """Returns what to give to `remove`."""
    numbers = [os.stat(path).st_rdev for path in paths]
    with _lock:
        _pty_numbers.extend(numbers)
        _set_patched(bool(_pty_numbers))
    return numbers


def remove(numbers: list[int]) -> None:
    with _lock:
        for number in numbers:
            _pty_numbers.remove(number)
        _set_patched(bool(_pty_numbers))
