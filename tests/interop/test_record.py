"""A round trip: masters read pymodbus's server while rbsim records, and then get the same values from the copy."""

import json
import os
import re
import select
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager

import pytest
from pymodbus.client import ModbusSerialClient, ModbusTcpClient

SERVER = """
import sys
from pymodbus.server import StartSerialServer, StartTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

def device(address):
    return SimDevice(address, simdata=[SimData(0, values=[100 * address + n for n in range(40)], datatype=DataType.REGISTERS)])

devices = [device(3), device(4)]
if sys.argv[1].isdigit():
    StartTcpServer(devices, address=("127.0.0.1", int(sys.argv[1])))
else:
    StartSerialServer(devices, port=sys.argv[1], baudrate=19200)
"""
# What the masters below must get from that server.
EXPECTED = [[302, 303, 304], [410, 411], [420, 7, 422], 2, [305, 306]]


def until(holds):
    deadline = time.monotonic() + 60
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextmanager
def running(*command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def poll(target):
    """Runs mbpoll and pymodbus against a serial port's path or a TCP port's number."""
    is_tcp = isinstance(target, int)
    link = f"-p {target} 127.0.0.1" if is_tcp else f"-m rtu -b 19200 -P none {target}"

    def mbpoll(options):
        done = subprocess.run(
            f"mbpoll -0 -1 -o 10 {options} {link}".split(),
            check=True,
            capture_output=True,
            text=True,
        )
        return [int(value) for value in re.findall(r"\]:\s+(\d+)", done.stdout)]

    values = [mbpoll("-a 3 -t 4 -r 2 -c 3"), mbpoll("-a 4 -t 3 -r 10 -c 2")]
    client = (
        ModbusTcpClient("127.0.0.1", port=target) if is_tcp else ModbusSerialClient(target, baudrate=19200)
    )
    with client:
        assert not client.write_register(21, 7, device_id=4).isError()
        values.append(client.read_holding_registers(20, count=3, device_id=4).registers)
        values.append(client.read_holding_registers(900, device_id=3).exception_code)
        values.append(client.read_input_registers(5, count=2, device_id=3).registers)
    return values


def answers(port):
    with ModbusSerialClient(port, baudrate=19200, timeout=1, retries=30) as client:
        return not client.read_holding_registers(0, device_id=3).isError()


@contextmanager
def tap(one, other, listener):
    """Passes bytes between two ptys, and gives a copy of all of them to a third, as a two-wire line does."""
    ends = [os.open(path, os.O_RDWR | os.O_NOCTTY) for path in (one, other, listener)]
    stop, sent_by_listener = threading.Event(), bytearray()

    def relay():
        while not stop.is_set():
            for end in select.select(ends, [], [], 0.05)[0]:
                data = os.read(end, 256)
                if end == ends[2]:
                    sent_by_listener.extend(data)
                else:
                    os.write(ends[2], data)
                    os.write(ends[1 - ends.index(end)], data)

    thread = threading.Thread(target=relay)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        for end in ends:
            os.close(end)
    assert not sent_by_listener


def test_a_tapped_line_is_copied(start, tmp_path):
    site = tmp_path / "site"
    ends = {name: str(tmp_path / name) for name in ("master", "server", "listener")}
    with ExitStack() as stack:
        for end in ends.values():
            stack.enter_context(
                running(
                    "socat",
                    f"pty,raw,echo=0,link={end}",
                    f"pty,raw,echo=0,link={end}-tap",
                )
            )
        until(lambda: all(os.path.exists(end) and os.path.exists(f"{end}-tap") for end in ends.values()))
        stack.enter_context(running(sys.executable, "-c", SERVER, ends["server"]))
        stack.enter_context(tap(*(f"{end}-tap" for end in ends.values())))
        words = f"rbsim record -v --for 120s --port {ends['listener']} --line 19200,8N1 --save {site}"
        recorder = stack.enter_context(running(*words.split(), stderr=subprocess.PIPE, text=True))
        assert "Listening" in recorder.stderr.readline()
        assert answers(ends["master"])
        assert poll(ends["master"]) == EXPECTED
        assert any("305 306" in line for line in recorder.stderr)
        recorder.send_signal(signal.SIGINT)
        assert recorder.wait(30) == 0
    assert poll(start(f"{site}/site.toml --pty").links["port"]) == EXPECTED


@contextmanager
def logging_proxy(server_port, chunks):
    """Notes the bytes of each connection to the server. Capturing on an interface would need privileges."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        stop = threading.Event()

        def relay():
            while not stop.is_set():
                if not select.select([listener], [], [], 0.05)[0]:
                    continue
                client, (_, client_port) = listener.accept()
                with (
                    client,
                    socket.create_connection(("127.0.0.1", server_port)) as server,
                ):
                    while data := (sender := select.select([client, server], [], [])[0][0]).recv(512):
                        chunks.append((client_port, sender is client, data))
                        (server if sender is client else client).sendall(data)

        thread = threading.Thread(target=relay, daemon=True)
        thread.start()
        try:
            yield listener.getsockname()[1]
        finally:
            stop.set()
            thread.join(30)


def write_with_wireshark(chunks, folder):
    """Has Wireshark's own tools add the Ethernet, IP and TCP headers, and write the pcapng file."""
    parts = []
    for port in dict.fromkeys(port for port, _, _ in chunks):
        dump = "".join(
            f"{'I' if asks else 'O'}\n000000 {data.hex(' ')}\n" for at, asks, data in chunks if at == port
        )
        parts.append(folder / f"{port}.pcapng")
        subprocess.run(
            ["text2pcap", "-q", "-D", "-T", f"{port},1502", "-", parts[-1]],
            input=dump,
            text=True,
            check=True,
        )
    subprocess.run(["mergecap", "-a", "-w", folder / "all.pcapng", *parts], check=True)
    return folder / "all.pcapng"


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_a_capture_of_modbus_tcp_is_copied(start, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        server_port = free.getsockname()[1]
    chunks = []
    with running(sys.executable, "-c", SERVER, str(server_port)):
        until(lambda: is_listening(server_port))
        with logging_proxy(server_port, chunks) as port:
            assert poll(port) == EXPECTED
    subprocess.run(
        [
            "rbsim",
            "record",
            write_with_wireshark(chunks, tmp_path),
            "--save",
            tmp_path / "site",
        ],
        check=True,
    )
    assert poll(start(f"{tmp_path}/site/site.toml --tcp 0").tcp_port("tcp")) == EXPECTED


PYMODBUS = """
import asyncio, sys, pymodbus
from pymodbus.client import AsyncModbusSerialClient as Serial, AsyncModbusTcpClient as Tcp

async def main(target):
    async with Tcp("127.0.0.1", port=int(target)) if target.isdigit() else Serial(target) as client:
        await client.read_holding_registers(2, count=3, device_id=3)
        await client.read_input_registers(10, count=2, device_id=4)
        await client.write_register(21, 7, device_id=4)
        await client.read_holding_registers(20, count=3, device_id=4)
        await client.read_holding_registers(900, device_id=3)
        await client.read_input_registers(5, count=2, device_id=3)

pymodbus.pymodbus_apply_logging_config("DEBUG")
asyncio.run(main(sys.argv[1]))
"""
MINIMALMODBUS = """
import contextlib, sys, minimalmodbus

three, four = (minimalmodbus.Instrument(sys.argv[1], address, debug=True) for address in (3, 4))
three.serial.timeout = 2
three.read_registers(2, 3)
four.read_registers(10, 2, functioncode=4)
four.write_register(21, 7, functioncode=6)
four.read_registers(20, 3)
with contextlib.suppress(minimalmodbus.IllegalRequestError):
    three.read_register(900)
three.read_registers(5, 2, functioncode=4)
"""


def debug_log(tool, target):
    """What a tool prints while it makes the requests of `poll`."""
    if tool == "mbpoll":
        link = f"-p {target} 127.0.0.1" if target.isdigit() else f"-m rtu -b 19200 -P none {target}"
        reads = [
            "3 -r 2 -c 3",
            "4 -t 3 -r 10 -c 2",
            "4 -r 20 -c 3",
            "3 -r 900",
            "3 -t 3 -r 5 -c 2",
        ]
        options = [f"{read} {link}" for read in reads]
        options.insert(2, f"4 -r 21 {link} 7")
        commands = [f"mbpoll -v -0 -1 -o 10 -a {words}".split() for words in options]
    else:
        commands = [
            [
                sys.executable,
                "-c",
                PYMODBUS if tool == "pymodbus" else MINIMALMODBUS,
                target,
            ]
        ]
    # mbpoll fails at the exception, so the copy's answers show whether a tool has run.
    return b"".join(
        subprocess.run(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=False).stdout
        for words in commands
    )


@pytest.mark.parametrize(
    ("tool", "is_tcp"),
    [
        ("pymodbus", False),
        ("pymodbus", True),
        ("minimalmodbus", False),
        ("mbpoll", False),
        ("mbpoll", True),
    ],
)
def test_a_masters_debug_log_is_copied(start, tmp_path, tool, is_tcp):
    with ExitStack() as stack:
        if is_tcp:
            with socket.create_server(("127.0.0.1", 0)) as free:
                target = served = str(free.getsockname()[1])
        else:
            target, served = str(tmp_path / "master"), str(tmp_path / "server")
            stack.enter_context(running("socat", *(f"pty,raw,echo=0,link={end}" for end in (target, served))))
            until(lambda: os.path.exists(target) and os.path.exists(served))
        stack.enter_context(running(sys.executable, "-c", SERVER, served))
        until(lambda: is_listening(int(target)) if is_tcp else answers(target))
        (tmp_path / "debug.log").write_bytes(debug_log(tool, target))
    words = f"rbsim record {tmp_path}/debug.log --json --save {tmp_path}/site"
    summary = json.loads(subprocess.run(words.split(), check=True, capture_output=True).stdout)
    counts = [(found["requests"], found["timeouts"]) for found in summary["buses"][0]["addresses"]]
    assert counts == [(3, 0), (3, 0)]
    assert poll(start(f"{tmp_path}/site/site.toml --tcp 0").tcp_port("tcp")) == EXPECTED
