"""One running rbsim."""

from __future__ import annotations

import json
import os
import time
import warnings
from collections.abc import Mapping
from datetime import timedelta
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Union
from urllib.parse import quote, urlencode, urlsplit

from . import _parity
from ._errors import Error, VerdictError
from ._process import Process, as_text, flags
from ._survey import Survey, read_survey
from ._verdict import RowResult, Verdict, read_verdict

if TYPE_CHECKING:
    from typing_extensions import Self

Value = Union[bool, int, float, str]

_FAILED_VERDICT = 3
_POLL_SECONDS = 0.1
_HAS_PTYS = os.name == "posix"


def _device_route(device: str) -> str:
    return f"devices/{quote(device, safe='')}"


def _route_and_point(path: str) -> tuple[str, str]:
    device, _, point = path.rpartition(".")
    if not device or not point:
        raise Error(f"`{path}` names no point; write ID.POINT, like wr250.sensor1")
    return _device_route(device), point


def _as_time(span: str | float | timedelta) -> str | timedelta:
    return timedelta(seconds=span) if isinstance(span, (int, float)) else span


def _connectable_address(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    return {"0.0.0.0": "127.0.0.1", "[::]": "::1"}.get(host, host.strip("[]")), int(port)


class Bus:
    """A fresh rbsim process.

    Each argument is a device such as `"wr250@10"`, or the path of a profile or device file. Keywords are flags,
    with `_` for `-`. As a context manager it stops at the end, and raises `VerdictError` for a failed verdict
    unless `check` is false.
    """

    def __init__(self, *devices: str | os.PathLike[str], check: bool = True, **keywords: object) -> None:
        self.check = check
        self._token = keywords.get("token") or os.environ.get("RBSIM_TOKEN")
        self._final_verdict: Verdict | None = None
        self._earlier_failures: list[str] = []
        self._is_closed = False
        # Findings fail the verdict here even without --strict, which would also fail a test that has no master.
        keywords.pop("strict", None)
        keywords.setdefault("control", 0)
        if "port" not in keywords:
            keywords.setdefault("pty" if _HAS_PTYS else "rtu_tcp", True)
        names = [os.fspath(device) for device in devices]
        arguments = [
            os.path.abspath(name) if name.lower().endswith(".toml") else f"--device={name}" for name in names
        ]
        self._process = Process(arguments + flags(keywords))
        try:
            ready = self._process.ready()
            self.url: str = ready["control"]
            """Of the panel and the API."""
            self._links: list[dict[str, Any]] = self.api("GET", "buses")
            self._ptys = _parity.add([bus["pty"] for bus in self._links if bus["pty"]])
        except BaseException:
            self._process.stop()
            raise

    def api(self, method: str, route: str, body: Mapping[str, object] | None = None) -> Any:
        """Calls any route of the control API, named without `/api/`."""
        data = None if body is None else json.dumps(dict(body), default=as_text).encode()
        return self._request(method, route, data)

    def _request(self, method: str, route: str, data: bytes | None) -> Any:
        if self._is_closed:
            raise Error("this bus has been closed")
        headers = {"Authorization": f"Bearer {self._token}"} if self._token else {}
        connection = HTTPConnection(urlsplit(self.url).netloc)
        try:
            connection.request(method, f"/api/{route}", data, headers)
            response = connection.getresponse()
            text = response.read().decode()
        except (OSError, HTTPException) as error:
            raise Error(f"rbsim does not answer ({error}); its log ends with:\n{self.log[-2000:]}") from None
        finally:
            connection.close()
        reply = json.loads(text) if response.getheader("Content-Type") == "application/json" else text
        if response.status >= 400:
            raise Error(reply["error"] if isinstance(reply, dict) else reply)
        return reply

    @property
    def port(self) -> str:
        """The first bus's serial port: a pty, or where there is none a `socket://` URL for pyserial.

        With `port=`, it is that port, which is rbsim's own end of the line and not the master's.
        """
        return self.ports[self._links[0]["name"]]

    @property
    def ports(self) -> dict[str, str]:
        """The same for each bus, by name."""
        return {bus["name"]: bus["pty"] or bus.get("port") or self._socket_url(bus) for bus in self._links}

    def _socket_url(self, bus: dict[str, Any]) -> str:
        return "socket://{}:{}".format(*self._address("rtu_tcp", bus))

    def _address(self, link: str, bus: dict[str, Any]) -> tuple[str, int]:
        if link not in bus:
            raise Error(f"this bus has no such link; start it with {link}=True")
        return _connectable_address(bus[link])

    @property
    def tcp(self) -> tuple[str, int]:
        """Host and port of the first bus's Modbus TCP gateway."""
        return self._address("tcp", self._links[0])

    @property
    def rtu_tcp(self) -> tuple[str, int]:
        return self._address("rtu_tcp", self._links[0])

    @property
    def rfc2217(self) -> tuple[str, int]:
        return self._address("rfc2217", self._links[0])

    def __getitem__(self, path: str) -> Value:
        route, point = _route_and_point(path)
        value: Value = self.api("GET", f"{route}/points/{quote(point, safe='')}")["value"]
        return value

    def __setitem__(self, path: str, value: Value) -> None:
        route, point = _route_and_point(path)
        for warning in self.api("PATCH", route, {point: value}).get("warnings", []):
            warnings.warn(warning, stacklevel=2)

    def force(self, path: str, value: Value) -> None:
        """Holds a point against signals, steps and the master."""
        route, point = _route_and_point(path)
        self.api("POST", f"{route}/force", {point: value})

    def release(self, path: str) -> None:
        route, point = _route_and_point(path)
        self.api("POST", f"{route}/release", {"points": [point]})

    def power(self, device: str, state: Literal["on", "off", "cycle"]) -> None:
        self.api("POST", f"{_device_route(device)}/power", {"state": state})

    def fault(self, kind: str, device: str | None = None, **keys: object) -> int:
        """Adds a fault with keys such as `count=1`, and returns its id."""
        fault = self.api("POST", "faults", {"kind": kind, "device": device, **keys})
        for warning in fault.get("warnings", []):
            warnings.warn(warning, stacklevel=2)
        return int(fault["id"])

    def clear_faults(self, fault: int | None = None) -> None:
        """Removes the fault with this id, or else all."""
        self.api("DELETE", "faults" if fault is None else f"faults/{fault}")

    @property
    def time(self) -> float:
        """Device time in seconds."""
        return float(self.api("GET", "clock")["time"])

    def advance(self, by: str | float | timedelta) -> None:
        """Moves device time on, by a time such as `"5s"` or by seconds."""
        for warning in self.api("POST", "clock/advance", {"by": _as_time(by)}).get("warnings", []):
            warnings.warn(warning, stacklevel=2)

    def reset(self) -> None:
        """Puts everything back as at the start, and forgets the findings. It drops any trial, plan or survey."""
        reply = self.api("POST", "reset")
        self._earlier_failures.clear()
        for warning in reply.get("warnings", []):
            warnings.warn(warning, stacklevel=2)

    def start_test_plan(self, path: str | os.PathLike[str]) -> None:
        """Starts the plan in a CSV or XLSX file. Its first row waits for the master."""
        file = Path(path)
        try:
            data = file.read_bytes()
        except OSError as error:
            raise Error(f"cannot read the test plan {file.absolute()}: {error.strerror}") from None
        earlier_rows = self.verdict().test_plan
        reply = self._request("POST", f"test-plan?{urlencode({'name': file.name})}", data)
        self._earlier_failures += [
            f"in an earlier test plan, {row}" for row in earlier_rows if row.outcome != "passed"
        ]
        for warning in reply["warnings"]:
            warnings.warn(warning, stacklevel=2)

    def wait_for_test_plan(self, timeout: float | None = None) -> list[RowResult]:
        """Returns the plan's rows when it is over. After `timeout` seconds it raises `Error`, and the plan goes on."""
        self._wait_until_over("test-plan", timeout)
        return self.verdict().test_plan

    def start_survey(self, wait: str | float | timedelta | None = None) -> None:
        """Starts a survey, which moves the master's outputs. `wait` is the longest delay that it waits for."""
        earlier = self.verdict().survey
        self.api("POST", "survey", None if wait is None else {"wait": _as_time(wait)})
        if earlier and earlier.problem:
            self._earlier_failures.append(f"an earlier survey is not complete: {earlier.problem}")

    def wait_for_survey(self, timeout: float | None = None) -> Survey:
        """Returns the survey when it is over. After `timeout` seconds it raises `Error`, and the survey goes on."""
        return read_survey(self._wait_until_over("survey", timeout))

    def survey_plan(self) -> bytes:
        """The CSV file of a test plan that the surveyed master passes."""
        text: str = self.api("GET", "survey/plan")
        return text.encode()

    def _wait_until_over(self, route: str, timeout: float | None) -> Any:
        began = time.monotonic()
        while (status := self.api("GET", route))["state"] != "over":
            if timeout is not None and time.monotonic() - began >= timeout:
                name = route.replace("-", " ")
                raise Error(f"the {name} is not over after {timeout:g} s: {status['progress']}")
            time.sleep(_POLL_SECONDS)
        return status

    def journal(self, **filters: object) -> list[dict[str, Any]]:
        """The entries, oldest first, that match filters such as `device="wr250"` or `problems=True`."""
        query = urlencode({key: as_text(value) for key, value in filters.items()})
        return list(self.api("GET", f"journal?{query}")["entries"])

    @property
    def log(self) -> str:
        """The latest lines that rbsim has written to stderr."""
        return self._process.log

    def verdict(self) -> Verdict:
        """The verdict so far, or the final one once the bus is closed."""
        return self._final_verdict or read_verdict(
            self.api("GET", "verdict?settle=true"), self._earlier_failures
        )

    def assert_passed(self) -> None:
        if failures := self.verdict().failures:
            raise VerdictError("\n".join(["rbsim's verdict on the master:", *failures]))

    def close(self) -> None:
        """Stops the process."""
        if self._is_closed:
            return
        try:
            # Ask first, because on Windows the process is killed before it can print its verdict.
            self._final_verdict = self.verdict()
        finally:
            self._is_closed = True
            _parity.remove(self._ptys)
            status, final_json = self._process.stop()
        if final_json:
            verdict = read_verdict(final_json, [])
            is_denied = status == _FAILED_VERDICT and verdict.passed
            self._final_verdict = read_verdict(final_json, self._earlier_failures, needs_requests=is_denied)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self.close()
        if self.check and kind is None:
            self.assert_passed()
