import json
import subprocess
import urllib.request
from pathlib import Path

import pytest

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Sim:
    def __init__(self, words):
        control = [] if "--control" in words else ["--control", "0"]
        clock = [] if "--clock" in words else ["--clock", "manual"]
        command = ["rbsim", "--json", *clock, *control, *words.split()]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE)
        ready = json.loads(self.process.stdout.readline())
        self.url, self.links = ready["control"], ready["buses"][0]

    def tcp_port(self, link):
        return int(self.links[link].rsplit(":", 1)[1])

    def api(self, method, route, **body):
        data = json.dumps(body).encode() if body else None
        with DIRECT.open(urllib.request.Request(f"{self.url}/api/{route}", data, method=method)) as reply:
            return json.load(reply)

    def get(self, path):
        device, point = path.split(".")
        return self.api("GET", f"devices/{device}")["points"][point]

    def stop(self):
        self.process.terminate()
        self.process.wait(30)
        self.process.stdout.close()


@pytest.fixture
def start():
    running = []

    def start_one(words=""):
        running.append(Sim(words))
        return running[-1]

    yield start_one
    for sim in running:
        sim.stop()


@pytest.fixture(autouse=True)
def in_the_projects_root(monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[2])
