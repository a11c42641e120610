"""The verdict on the master."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from ._survey import Survey, read_survey


@dataclass(frozen=True)
class Finding:
    """One kind of mistake with one device or bus."""

    kind: str
    bus: str
    device: str | None
    count: int
    first_at: float
    example: str
    cure: str
    allowed: bool

    def __str__(self) -> str:
        title = f"{self.kind} on {self.device or self.bus} ({self.count}x)"
        return f"{title}\n  first at {self.first_at:.3f} s: {self.example}\n  cure: {self.cure}"


@dataclass(frozen=True)
class Expectation:
    """A rule or step of the profile. Its outcome is `passed`, `failed` or `unreached`."""

    name: str
    outcome: str
    message: str

    def __str__(self) -> str:
        return f"expectation {self.outcome}: {self.name}\n  {self.message}"


@dataclass(frozen=True)
class RowResult:
    """A row of a test plan. Its outcome is `passed`, `failed` or `not-run`."""

    row: int
    """Its number in the spreadsheet."""
    name: str
    outcome: str
    message: str
    observed: dict[str, bool | int | float | str]
    """The points of its `expect`, with their values."""
    reaction: float | None
    """Seconds from its `set` until its `expect` came true."""

    def __str__(self) -> str:
        seen = "".join(f"\n  seen: {path} = {value}" for path, value in self.observed.items())
        return f"row {self.row} {self.outcome}: {self.name}\n  {self.message}{seen}"


@dataclass(frozen=True)
class Verdict:
    findings: list[Finding]
    advice: list[Finding]
    expectations: list[Expectation]
    failures: list[str]
    """All that keeps the master from passing, in words."""
    test_plan: list[RowResult] = field(default_factory=list)
    """The rows of the latest test plan."""
    survey: Survey | None = None
    """The latest survey."""
    only_survived: bool = False
    """A trial has ended with no failure, but no case of it is `passed`."""

    @property
    def passed(self) -> bool:
        return not self.failures


def read_verdict(
    json: dict[str, Any], earlier_failures: Sequence[str], *, needs_requests: bool = False
) -> Verdict:
    """`earlier_failures` are those of the plans and surveys before the latest, which rbsim has forgotten."""

    def read(kind: type, key: str) -> list[Any]:
        return [kind(**{part.name: item[part.name] for part in fields(kind)}) for item in json[key]]

    findings = [item for item in read(Finding, "findings") if needs_requests or item.kind != "no-requests"]
    expectations = read(Expectation, "expectations")
    failures = [str(item) for item in expectations if item.outcome != "passed"]
    rows = read(RowResult, "test_plan")
    failures += earlier_failures
    failures += [str(row) for row in rows if row.outcome != "passed"]
    failures += [str(item) for item in findings if not item.allowed]
    for case in json["trials"]:
        if case["outcome"] == "failed" and not case["allowed"]:
            failures.append(f"{case['kind']} on {case['device']} failed\n  {case['message']}")
    if json.get("internal_error"):
        failures.append(f"there is no verdict: {json['internal_error']}")
    trial = json["trial"]
    if trial and (trial["problem"] or trial["state"] != "over"):
        failures.append(f"the trial gives no pass: {trial['problem'] or 'it is still running'}")
    survey = read_survey(json["survey"]) if json["survey"] else None
    if survey and survey.problem:
        failures.append(f"the survey is not complete: {survey.problem}")
    only_survived = bool(trial and trial.get("only_survived"))
    return Verdict(findings, read(Finding, "advice"), expectations, failures, rows, survey, only_survived)
