"""Plays the `console` blocks of a Markdown page in real terminals. CONTRIBUTING.md describes the notation."""

import os
import re
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import pexpect

PROMPT = re.compile(r"<status (\d+)>\Z")
TIMEOUT = 120
# A PLC's command or a fenced block
PART = re.compile(r"^<!-- PLC: ([^\n]+) -->$|^```([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
DIFFERS_EACH_RUN = [
    (r"^(!?) *\d+\.\d{3} ", r"\1 TIME "),
    (r"\b\d+ ms\b|\b\d+\.\d+ s\b", "TIME"),
    (r"/dev/pts/\d+", "PTY"),
    (r"127\.0\.0\.1:\d{5}", "ADDRESS"),
]


@dataclass
class Block:
    language: str
    options: dict[str, str]
    text: str


@dataclass
class Step:
    """What is typed, and the lines that follow. With nothing typed, the terminal's command prints more."""

    terminal: str
    typed: str
    shown: list[str]


def blocks(page: Path) -> list[Block]:
    found = []
    for plc, info, text in PART.findall(page.read_text()):
        language, *options = info.split() or [""]
        block = Block(language, dict(option.split("=") for option in options), text)
        found.append(Block("plc", {}, plc) if plc else block)
    return found


def steps(block: Block) -> list[Step]:
    terminal = block.options.get("terminal", "1")
    found = [Step(terminal, "", [])]
    for line in block.text.splitlines():
        if found[-1].typed.endswith("\\"):
            found[-1].typed += "\n" + line
        elif line.startswith("$ ") or line == "^C":
            found.append(Step(terminal, line.removeprefix("$ "), []))
        else:
            found[-1].shown.append(line)
    return [step for step in found if step.typed or step.shown]


def comparable(line: str) -> str:
    for pattern, replacement in DIFFERS_EACH_RUN:
        line = re.sub(pattern, replacement, line)
    return " ".join(line.split())


def pattern_of(shown: list[str]) -> re.Pattern[str]:
    lines = [comparable(line) for line in shown if line.strip()]
    any_lines = "(?:.*\n)*?"
    return re.compile(
        "".join(any_lines if x == "…" else re.escape(x).replace("…", ".*") + "\n" for x in lines)
    )


class Terminal:
    def __init__(self, folder: Path, replacements: dict[str, str]):
        self.replacements = replacements
        arguments = ["--norc", "--noprofile", "--noediting"]
        self.shell = pexpect.spawn("bash", arguments, cwd=folder, encoding="utf-8", echo=False)
        self.shell.setwinsize(50, 200)
        self.type("unset PROMPT_COMMAND HISTFILE; PS2=; PS1='<status $?>'")
        self.read_until(lambda: PROMPT.search(self.printed))

    def type(self, command: str) -> None:
        self.command, self.printed = command, ""
        self.shown: list[str] = []
        for in_manual, in_test in self.replacements.items():
            command = command.replace(in_manual, in_test)
        self.shell.sendline(command)

    def screen(self) -> str:
        """The whole lines that the command has printed, without colours and progress lines."""
        text = re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", self.printed)
        for in_manual, in_test in self.replacements.items():
            text = text.replace(in_test, in_manual)
        lines = [line.rstrip("\r").split("\r")[-1] for line in text.split("\n")[:-1]]
        return "".join(comparable(line) + "\n" for line in lines if line.strip())

    def mismatch(self) -> str:
        shown = "\n".join(self.shown)
        return f"$ {self.command}\n--- The page shows:\n{shown}\n--- The command printed:\n{self.screen()}"

    def read_until(self, holds) -> None:
        deadline = time.monotonic() + TIMEOUT
        while not holds():
            assert time.monotonic() < deadline and not PROMPT.search(self.printed), self.mismatch()
            try:
                self.printed += self.shell.read_nonblocking(65536, timeout=1)
            except pexpect.TIMEOUT:
                pass

    def stop_command(self) -> None:
        if not PROMPT.search(self.printed):
            self.shell.sendintr()
            self.read_until(lambda: PROMPT.search(self.printed))

    def play(self, step: Step, is_continued: bool) -> None:
        if step.typed == "^C":
            self.shell.sendintr()
        elif step.typed:
            self.stop_command()
            self.type(step.typed)
        self.shown += step.shown
        expected = pattern_of(self.shown)
        if is_continued or (self.shown and "Ctrl-C ends the run" in self.shown[-1]):
            self.read_until(lambda: expected.match(self.screen()))
            return
        self.read_until(lambda: PROMPT.search(self.printed))
        assert expected.fullmatch(self.screen()), self.mismatch()
        shows_failure = any(line.startswith(("FAIL", "error")) for line in self.shown)
        assert (PROMPT.findall(self.printed) != ["0"]) == shows_failure, "exit status of " + self.mismatch()


def play(page: Path, folder: Path, replacements: dict[str, str]) -> None:
    """Raises an AssertionError at the first command that does not do what the page shows."""
    parts = [
        part for block in blocks(page) for part in (steps(block) if block.language == "console" else [block])
    ]
    terminals: dict[str, Terminal] = {}
    plcs: list[subprocess.Popen[bytes]] = []
    try:
        for index, part in enumerate(parts):
            if isinstance(part, Step):
                later = [x for x in parts[index + 1 :] if isinstance(x, Step) and x.terminal == part.terminal]
                if part.terminal not in terminals:
                    terminals[part.terminal] = Terminal(folder, replacements)
                terminals[part.terminal].play(part, is_continued=bool(later) and later[0].typed in ("", "^C"))
            elif part.language == "plc" and part.text.endswith(" &"):
                environment = {**os.environ, "RBSIM_PORT": "plc"}
                plcs.append(subprocess.Popen(part.text.split()[:-1], cwd=folder, env=environment))
            elif part.language == "plc":
                subprocess.run([*part.text.split(), "--port", "plc"], cwd=folder, check=True, timeout=TIMEOUT)
            elif "file" in part.options:
                (folder / part.options["file"]).write_text(part.text)
            elif "append" in part.options:
                with (folder / part.options["append"]).open("a") as file:
                    file.write("\n" + part.text)
    finally:
        for plc in plcs:
            plc.kill()
            plc.wait()
        for terminal in terminals.values():
            terminal.stop_command()
            terminal.shell.close()
