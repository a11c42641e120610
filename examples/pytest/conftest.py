"""Fixtures for a suite that runs as: rbsim --clock manual --strict -- pytest examples/pytest"""

import json
import os
import urllib.request

import pytest
from pymodbus.client import ModbusSerialClient


@pytest.fixture
def master():
    # A pty has no parity, and pymodbus fails if it is asked for one.
    with ModbusSerialClient(os.environ["RBSIM_PORT"], baudrate=9600, parity="N") as client:
        yield client


@pytest.fixture
def api():
    """Calls rbsim's control API: api("PATCH", "devices/wr250", sensor1=95)."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def call(method, route, **body):
        url = f"{os.environ['RBSIM_CONTROL']}/api/{route}"
        data = json.dumps(body).encode() if body else None
        with opener.open(urllib.request.Request(url, data, method=method)) as reply:
            return json.load(reply)

    return call
