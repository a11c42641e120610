"""Runs the Modbus simulator rbsim from Python. With pytest, use the `rbsim` fixture."""

from ._bus import Bus, Value
from ._errors import Error, VerdictError
from ._survey import Effect, Survey
from ._verdict import Expectation, Finding, RowResult, Verdict

__all__ = [
    "Bus",
    "Effect",
    "Error",
    "Expectation",
    "Finding",
    "RowResult",
    "Survey",
    "Value",
    "Verdict",
    "VerdictError",
]
