"""What a survey has found out about the master."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True)
class Effect:
    """What one input does to one output. Its kind is `switch`, `curve`, `drift`, `state` or `failure`.

    The fields of the other kinds are None.
    """

    kind: str
    output: str
    input: str
    text: str
    input_unit: str
    output_unit: str
    on_at: float | None = None
    """The first value at which a switch goes on. A latch lacks the limit that never came."""
    off_at: float | None = None
    on_delay: float | None = None
    off_delay: float | None = None
    reset_by: str | None = None
    exact: bool | None = None
    """False for a latch that could be tripped only once."""
    points: list[list[float]] | None = None
    """The corners of a curve, each as input and output."""
    direction: str | None = None
    """`up` or `down`: where a higher input drives an output that drifts."""
    when: bool | int | float | str | None = None
    """The input's value in a state or a failure."""
    value: bool | int | float | str | None = None
    """The output's value then, or `keeps`."""


@dataclass(frozen=True)
class Survey:
    effects: list[Effect]
    unexplained: dict[str, str]
    """The outputs that do more than `effects` says, each with what was seen."""
    unused_inputs: list[str]
    constant_outputs: list[str]
    notes: list[str]
    """What it has not tried, and what it has left changed."""
    problem: str | None
    """Why it is not complete, or None if it is."""


def read_survey(json: dict[str, Any]) -> Survey:
    names = [part.name for part in fields(Effect)]
    return Survey(
        effects=[Effect(**{name: effect.get(name) for name in names}) for effect in json["effects"]],
        unexplained={item["output"]: item["reason"] for item in json["unexplained"]},
        unused_inputs=json["unused_inputs"],
        constant_outputs=json["constant_outputs"],
        notes=json["notes"],
        problem=json["problem"] if json["state"] == "over" else "it is still running",
    )
