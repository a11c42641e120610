"""Puts other people's masters on a whole trial, and prints a table. Usage: run.py RBSIM_BINARY [NAME...]

Each trial's log and report are left in target/masters.
"""

from __future__ import annotations

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from importlib.metadata import version as python_version
from pathlib import Path
from string import Template
from typing import Any

HERE = Path("benches/masters")
INTEROP = Path("tests/interop")
RESULTS = Path("target/masters").absolute()
DAEMONS = Path("target/daemons").absolute()
NODE_RED_MODULES = (HERE / "node-red/node_modules").absolute()
# `long-run` alone may take 10 min.
LIMIT_SECONDS = 900

BUS = [str(HERE / "bus.toml")]
# The masters of the interop tests bring their own choice of devices.
SENSORS = ["--device", "wr250@5", "--set", "wr250.sensor1=72", "--set", "wr250.sensor2=31"]
OUTPUTS = ["--device", "urb40@1", "--device", "mr-aop4@2"]


@dataclass
class Master:
    name: str
    version: str
    link: str
    factor: int
    devices: list[str]
    # So many inputs must be traced, or the trial has not seen the master's values.
    inputs: int
    command: list[str]


def output_of(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stdout


def word_after(marker: str, text: str) -> str:
    return text.split(marker, 1)[1].split()[0].strip('",')


def debian_version(package: str) -> str:
    return output_of("dpkg-query", "--show", "--showformat=${source:Upstream-Version}", package).split("+")[0]


def npm_version(folder: Path) -> str:
    return str(json.loads((folder / "package.json").read_text())["version"])


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def shell(line: str) -> list[str]:
    return ["sh", "-c", f"exec {line}"]


def mbpoll() -> list[Master]:
    version = debian_version("mbpoll")
    read = "mbpoll -a 5 -0 -r 1 -c 2"
    return [
        Master(
            "mbpoll", version, "--pty", 20, SENSORS, 2, shell(f'{read} -m rtu -b 9600 -P none "$RBSIM_PORT"')
        ),
        Master(
            "mbpoll", version, "--tcp=0", 20, SENSORS, 2, shell(f'{read} -p "${{RBSIM_TCP##*:}}" 127.0.0.1')
        ),
    ]


def collectd() -> list[Master]:
    port, config = free_port(), RESULTS / "collectd.conf"
    template = Template((INTEROP / "masters/collectd.conf").read_text())
    config.write_text(template.substitute(folder=RESULTS, root=DAEMONS, port=port, settings=""))
    program = str(DAEMONS / "usr/sbin/collectd")
    version = word_after("\ncollectd ", output_of(program, "-h")).removesuffix(".git")
    return [Master("collectd", version, f"--tcp={port}", 50, BUS, 3, [program, "-f", "-C", str(config)])]


def modpoll() -> list[Master]:
    version = word_after("modpoll==", (HERE / "modpoll-requirements.txt").read_text())
    poll = f"target/modpoll/bin/modpoll -f {HERE}/modpoll.csv"
    return [
        Master("modpoll", version, "--pty", 50, BUS, 4, shell(f'{poll} --serial "$RBSIM_PORT"')),
        Master(
            "modpoll",
            version,
            "--tcp=0",
            50,
            BUS,
            4,
            shell(f'{poll} --tcp 127.0.0.1 --tcp-port "${{RBSIM_TCP##*:}}"'),
        ),
    ]


def node_red() -> list[Master]:
    # Node-RED writes into its folder, and looks there for the nodes.
    folder = RESULTS / "node-red"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    shutil.copy(HERE / "node-red/flows.json", folder)
    (folder / "settings.js").write_text(
        'module.exports = { uiHost: "127.0.0.1", httpAdminRoot: false, httpNodeRoot: false };\n'
    )
    nodes = npm_version(NODE_RED_MODULES / "node-red-contrib-modbus")
    version = f"{npm_version(NODE_RED_MODULES / 'node-red')}, nodes {nodes}"
    port = free_port()
    command = ["env", f"MODBUS_PORT={port}", "node", str(NODE_RED_MODULES / "node-red/red.js")]
    command += ["--no-telemetry", "--userDir", str(folder), "flows.json"]
    return [Master("node-red", version, f"--tcp={port}", 20, BUS, 4, command)]


def libraries() -> list[Master]:
    def loop(library: str, version: str, link: str, factor: int, pause: float) -> Master:
        command = [sys.executable, str(HERE / "loop.py"), library, str(pause)]
        return Master(library, version, link, factor, BUS, 4, command)

    umodbus = [sys.executable, str(INTEROP / "masters/umodbus_logger.py")]
    modbus_serial = ["node", str(INTEROP / "masters/modbus_serial_logger.js")]
    modbus_serial_version = npm_version(INTEROP / "masters/node_modules/modbus-serial")
    tokio = [str(Path(sys.argv[1]).parent / "examples/poller"), "never-mends"]
    tokio_version = word_after('name = "tokio-modbus"\nversion = ', Path("Cargo.lock").read_text())
    links = ["--pty", "--tcp=0"]
    return [
        *(loop("pymodbus", python_version("pymodbus"), link, 20, 1) for link in links),
        # Its timeout of 50 ms leaves no room for a factor.
        loop("minimalmodbus", python_version("minimalmodbus"), "--pty", 1, 0.1),
        *(loop("libmodbus", debian_version("libmodbus5"), link, 10, 1) for link in links),
        Master("umodbus", python_version("umodbus"), "--pty", 1, SENSORS, 2, umodbus),
        Master("modbus-serial", modbus_serial_version, "--pty", 1, SENSORS, 2, modbus_serial),
        *(Master("tokio-modbus", tokio_version, link, 3, SENSORS + OUTPUTS, 2, tokio) for link in links),
    ]


def run_trial(master: Master, stem: Path) -> dict[str, Any]:
    """Returns the verdict, or nothing if rbsim gave none."""
    # `replug` needs a pty with a link.
    link = f"--pty={stem}.pty" if master.link == "--pty" else master.link
    command = [sys.argv[1], "--json", *master.devices, link, "--trial=all", f"--html={stem}.html"]
    command += [f"--fast-forward={master.factor}"] if master.factor > 1 else []
    environment = {**os.environ, "PYTHONPATH": str(INTEROP)}
    with open(f"{stem}.log", "w") as log, open(f"{stem}.out", "w") as out:
        rbsim = subprocess.Popen([*command, "--", *master.command], stdout=out, stderr=log, env=environment)
    try:
        rbsim.wait(LIMIT_SECONDS)
    except subprocess.TimeoutExpired:
        # Not a kill, so that rbsim ends the master and reports what it has.
        rbsim.terminate()
        rbsim.wait(30)
    lines = Path(f"{stem}.out").read_text(errors="replace").splitlines()
    return next((json.loads(line) for line in lines if line.startswith('{"event":"verdict"')), {})


def problem_of(master: Master, verdict: dict[str, Any]) -> str | None:
    """Why the trial does not count. A failed trouble is a result, and no problem."""
    if not verdict:
        return "rbsim gave no verdict"
    if verdict["trial"]["problem"]:
        return str(verdict["trial"]["problem"])
    traced = len({trace["point"] for trace in verdict["traces"]})
    return None if traced == master.inputs else f"{traced} of {master.inputs} inputs were traced"


def describe(verdict: dict[str, Any]) -> str:
    def kinds(entries: list[dict[str, Any]]) -> str:
        return ", ".join(dict.fromkeys(entry["kind"] for entry in entries))

    cases = [case for case in verdict["trials"] if case["outcome"] != "skipped"]
    failed = [case for case in cases if case["outcome"] == "failed"]
    result = f"{len(failed)} of {len(cases)} failed: {kinds(failed)}" if failed else f"{len(cases)} passed"
    return f"{result}; advice: {kinds(verdict['advice'])}" if verdict["advice"] else result


def main() -> None:
    RESULTS.mkdir(parents=True, exist_ok=True)
    masters = [*mbpoll(), *collectd(), *modpoll(), *node_red(), *libraries()]
    names = list(dict.fromkeys(master.name for master in masters))
    chosen = [name.lower() for name in sys.argv[2:]] or names
    if unknown := [name for name in chosen if name not in names]:
        sys.exit(f"no master is called {unknown[0]}; choose from {', '.join(names)}")

    print("| Master | Version | Link | Factor | Time | Cases |\n|---|---|---|---|---|---|", flush=True)
    all_count = True
    for master in (master for master in masters if master.name in chosen):
        link = master.link.lstrip("-").split("=")[0]
        began = time.perf_counter()
        verdict = run_trial(master, RESULTS / f"{master.name}-{link}")
        seconds = time.perf_counter() - began
        problem = f"over {LIMIT_SECONDS} s" if seconds > LIMIT_SECONDS else problem_of(master, verdict)
        all_count &= not problem
        result = f"NO RESULT: {problem}" if problem else describe(verdict)
        row = [master.name, master.version, link, str(master.factor), f"{seconds:.0f} s", result]
        print(f"| {' | '.join(row)} |", flush=True)
    print("The logs and reports are in target/masters.")
    sys.exit(not all_count)


if __name__ == "__main__":
    main()
