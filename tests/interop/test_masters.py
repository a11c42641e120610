"""Other people's masters, over each link that they support."""

import itertools
import os
import re
import subprocess

import libmodbus
import minimalmodbus
import pytest
import serial
from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient

ALL_LINKS = "--pty --tcp 0 --rtu-tcp 0 --rfc2217 0"
# Address, first register or coil, the values written, and the point that then shows the first of them.
WRITES = [
    (1, "register", 6, [1, 0], "urb40.k1_contact", True),
    (2, "register", 0, [16000, 255], "mr-aop4.out1_volts", 5),
    (3, "coil", 1, [1, 0], "mr-to4.out2", True),
    (4, "register", 100, [10, 0], "wrf07.temperature_reading", 22),
    (5, "register", 7, [15, 0], "wr250.alarm1", True),
]


def exercise(sim, write, read):
    for address, table, first, values, point, expected in WRITES:
        write(address, table, first, values)
        assert sim.get(point) == expected
        assert read(address, table, first, len(values)) == values
    assert sim.api("GET", "verdict")["findings"] == []


@pytest.mark.parametrize("link", ["port", "tcp", "rtu_tcp", "rfc2217"])
def test_pymodbus_reads_and_writes_all_five(start, link):
    sim = start(ALL_LINKS)
    if link == "port":
        client = ModbusSerialClient(sim.links["port"], baudrate=9600)
    elif link == "rfc2217":
        # pymodbus would open it with a write timeout, which pyserial refuses for RFC 2217.
        client = ModbusSerialClient("")
        client.socket = serial.serial_for_url(f"rfc2217://{sim.links[link]}", 9600, parity="E", timeout=10)
    else:
        framer = FramerType.SOCKET if link == "tcp" else FramerType.RTU
        client = ModbusTcpClient("127.0.0.1", port=sim.tcp_port(link), framer=framer)

    def write(address, table, first, values):
        function = client.write_coils if table == "coil" else client.write_registers
        assert not function(first, list(values), device_id=address).isError()

    def read(address, table, first, count):
        if table == "coil":
            return client.read_coils(first, count=count, device_id=address).bits[:count]
        return client.read_holding_registers(first, count=count, device_id=address).registers

    with client:
        exercise(sim, write, read)
        assert client.read_device_information(device_id=3).information[1] == b"MR-TO4"


@pytest.mark.parametrize("link", ["port", "tcp"])
def test_mbpoll_reads_and_writes_all_five(start, link):
    sim = start(ALL_LINKS)
    target = (
        f"-m rtu -b 9600 -P even {sim.links['port']}"
        if link == "port"
        else f"-p {sim.tcp_port('tcp')} 127.0.0.1"
    )

    def mbpoll(address, table, first, options, values=()):
        words = (
            f"mbpoll -0 -1 -o 10 -a {address} -t {0 if table == 'coil' else 4} -r {first} {options} {target}"
        )
        return subprocess.run(
            [*words.split(), *map(str, values)], check=True, capture_output=True, text=True
        ).stdout

    def read(address, table, first, count):
        return [
            int(value) for value in re.findall(r"\]:\s+(\d+)", mbpoll(address, table, first, f"-c {count}"))
        ]

    exercise(sim, lambda address, table, first, values: mbpoll(address, table, first, "", values), read)


@pytest.mark.parametrize("link, scheme", [("port", ""), ("rtu_tcp", "socket://"), ("rfc2217", "rfc2217://")])
def test_minimalmodbus_reads_and_writes_all_five(start, link, scheme):
    sim = start(ALL_LINKS)
    with serial.serial_for_url(scheme + sim.links[link], 9600, parity="E", timeout=10) as port:

        def write(address, table, first, values):
            device = minimalmodbus.Instrument(port, address)
            (device.write_bits if table == "coil" else device.write_registers)(first, values)

        def read(address, table, first, count):
            device = minimalmodbus.Instrument(port, address)
            return (
                device.read_bits(first, count, 1) if table == "coil" else device.read_registers(first, count)
            )

        exercise(sim, write, read)


def test_pyserial_opens_our_pty_at_8e1_again_and_again(start):
    sim = start("--device wr250 --pty --strict-line --set wr250.sensor1=72")
    for _ in range(300):
        with serial.Serial(sim.links["port"], 9600, parity="E", timeout=10) as port:
            assert minimalmodbus.Instrument(port, 1).read_register(1) == 72


def test_an_mr_module_is_switched_lost_and_found_by_trying_settings(start):
    sim = start("--device mr-aop4@18 --rfc2217 0")
    with serial.serial_for_url(f"rfc2217://{sim.links['rfc2217']}", 19200, parity="E", timeout=1) as port:
        module = minimalmodbus.Instrument(port, 18)
        module.write_register(65, 0x5324, functioncode=6)

        def answers(baud, parity):
            port.baudrate, port.parity = baud, parity
            try:
                return module.read_register(0) == 0
            except minimalmodbus.NoResponseError:
                return False

        assert [line for line in itertools.product([19200, 9600], "EO") if answers(*line)] == [(9600, "O")]


def reader(library, sim):
    """A function that reads one register, and what to close afterwards."""
    port = sim.links["port"]
    if library == "libmodbus":
        client = libmodbus.Client(port, baud=115200)
        return lambda address, register: client.read(address, register, 1)[0], client
    if library == "pymodbus":
        client = ModbusSerialClient(port, baudrate=115200)
        return lambda address, register: client.read_holding_registers(register, device_id=address).registers[
            0
        ], client
    line = serial.Serial(port, 115200, timeout=10)
    return lambda address, register: minimalmodbus.Instrument(line, address).read_register(register), line


@pytest.mark.parametrize("timing, rounds", [("instant", 1000), ("wire", 150)])
@pytest.mark.parametrize("library", ["libmodbus", "pymodbus", "minimalmodbus"])
def test_a_sound_master_passes_at_full_speed(start, library, timing, rounds):
    sim = start(f"--device urb40@1-2 --baud 115200 --pty --timing {timing}")
    read, port = reader(library, sim)
    for address in [1, 2] * rounds:
        assert read(address, 0) == address
    port.close()
    assert sim.api("GET", "verdict")["findings"] == []


@pytest.mark.parametrize(
    "defines, wrapper",
    [([], []), (["-DOWN_DEFAULTS"], []), ([], ["env", "ASAN_OPTIONS=exitcode=42:detect_leaks=0"])],
)
def test_pty_parity_works_with_address_sanitizer_and_keeps_its_options(tmp_path, defines, wrapper):
    master = tmp_path / "master"
    source = "tests/interop/sanitized_master.c"
    subprocess.run(["gcc", "-fsanitize=address", *defines, "-o", master, source], check=True)

    def run(*words):
        result = subprocess.run(
            ["rbsim", "--device", "wr250", "--pty-parity", "--", *wrapper, master, *words],
            env=os.environ | {"ASAN_OPTIONS": "exitcode=42:detect_leaks=0"},
            capture_output=True,
            text=True,
            timeout=60,
            check=False,
        )
        return result.returncode, result.stdout, "heap-use-after-free" in result.stderr

    assert run() == (0, "opened\n", False)
    assert run("misuse") == (42, "opened\n", True)


@pytest.mark.parametrize("rustc", ["true", "false"])
@pytest.mark.parametrize("library, cure", [("musl", "use a build for glibc"), ("gnu", "cargo build -vv")])
def test_a_build_without_the_parity_library_says_why(tmp_path, rustc, library, cure):
    """In place of rustc, `true` succeeds and writes nothing, and `false` fails."""
    subprocess.run(["rustc", "--edition=2024", "build.rs", "--out-dir", tmp_path], check=True)
    target = {"OS": "linux", "ARCH": "x86_64", "ENV": library}
    variables = {f"CARGO_CFG_TARGET_{key}": value for key, value in target.items()}
    variables |= {"RUSTC": rustc, "OUT_DIR": str(tmp_path)}
    output = subprocess.check_output([tmp_path / "build"], env=os.environ | variables, text=True)
    assert re.search(f"^cargo::warning=.*{cure}", output, re.MULTILINE)
    assert re.search(f"^cargo::rustc-env=PARITY_REFUSAL=.*{cure}", output, re.MULTILINE)
