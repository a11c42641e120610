"""The `rbsim` fixture. pytest loads this by itself."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import pytest

from . import Bus, VerdictError

HINT = 'To accept that, start the bus with allow="KIND", or with check=False.'


@dataclass
class _Started:
    buses: list[Bus] = field(default_factory=list)
    has_passed: bool = False

    def judge(self) -> None:
        failures = []
        for bus in self.buses:
            try:
                if bus.check:
                    bus.assert_passed()
            except VerdictError as error:
                failures.append(str(error))
        if failures:
            pytest.fail("\n".join([*failures, HINT]), pytrace=False)


_STARTED = pytest.StashKey[_Started]()


@pytest.fixture
def rbsim(request: pytest.FixtureRequest) -> Iterator[Callable[..., Bus]]:
    """Starts a fresh simulated bus: rbsim("wr250@10", clock="manual"). A failed verdict fails the test."""
    started = request.node.stash[_STARTED] = _Started()

    with ExitStack() as stack:

        def start(*devices: str | os.PathLike[str], **keywords: Any) -> Bus:
            bus = Bus(*devices, **keywords)
            stack.callback(lambda: request.node.add_report_section("teardown", "rbsim", bus.log))
            stack.callback(bus.close)
            started.buses.append(bus)
            return bus

        yield start
    # The clean-up of a master's own fixture is judged too.
    if started.has_passed:
        started.judge()


# As the last part of the test itself, so that pytest reports a failure and not an error.
@pytest.hookimpl(trylast=True)
def pytest_runtest_call(item: pytest.Item) -> None:
    if started := item.stash.get(_STARTED, None):
        started.judge()
        started.has_passed = True
