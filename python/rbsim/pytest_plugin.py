"""The `rbsim` fixture. pytest loads this into every suite, so it must use nothing that pytest 6 lacks."""

from __future__ import annotations

import importlib
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import pytest

from . import Bus, VerdictError

HINT = (
    'To accept one kind of finding, start the bus with allow="KIND"; to accept any verdict, with check=False.'
)


@dataclass
class _StartedBuses:
    """The buses that one test has started."""

    buses: list[Bus] = field(default_factory=list)
    has_passed: bool = False

    def fail_on_bad_verdict(self) -> None:
        failures = []
        for bus in self.buses:
            try:
                if bus.check:
                    bus.assert_passed()
            except VerdictError as error:
                failures.append(str(error))
        if failures:
            pytest.fail("\n".join([*failures, HINT]), pytrace=False)


_started: dict[pytest.Item, _StartedBuses] = {}


def _add_package_names(function: Callable[..., Bus]) -> None:
    """In a test the fixture hides the package, so it gets the package's names, such as `rbsim.Error`."""
    package = importlib.import_module("rbsim")
    for name in package.__all__:
        setattr(function, name, getattr(package, name))


@pytest.fixture
def rbsim(request: pytest.FixtureRequest) -> Iterator[Callable[..., Bus]]:
    """Starts a fresh simulated bus: rbsim("wr250@10", clock="manual"). A failed verdict fails the test."""
    started = _started[request.node] = _StartedBuses()

    with ExitStack() as stack:
        stack.callback(_started.pop, request.node)

        def start(*devices: str | os.PathLike[str], **keywords: Any) -> Bus:
            bus = Bus(*devices, **keywords)
            stack.callback(lambda: request.node.add_report_section("teardown", "rbsim", bus.log))
            stack.callback(bus.close)
            started.buses.append(bus)
            return bus

        _add_package_names(start)
        yield start
    # The clean-up of a master's own fixture is judged too.
    if started.has_passed:
        started.fail_on_bad_verdict()


# This runs as the last part of the test itself, so that pytest reports a failure and not an error.
@pytest.hookimpl(trylast=True)
def pytest_runtest_call(item: pytest.Item) -> None:
    if started := _started.get(item):
        started.fail_on_bad_verdict()
        started.has_passed = True
