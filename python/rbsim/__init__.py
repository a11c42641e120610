"""Runs the Modbus simulator rbsim from Python. With pytest, use the `rbsim` fixture."""

from ._bus import Bus, Value
from ._errors import Error, VerdictError
from ._verdict import Expectation, Finding, RowResult, Verdict

__all__ = ["Bus", "Error", "Expectation", "Finding", "RowResult", "Value", "Verdict", "VerdictError"]
