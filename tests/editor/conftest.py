import subprocess
import sys

import httpx
import pytest

from tests.editor.towns import square


class Server:
    """`twophase serve`, in a process of its own."""

    def __init__(self, *words, cwd):
        self.process = subprocess.Popen(
            [sys.executable, "-m", "twophase", "serve", *map(str, words), "--no-browser"],
            stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, cwd=cwd,
        )  # fmt: skip
        self.address = self.process.stdout.readline().strip()
        assert self.address, self.process.stderr.read()
        self.client = httpx.Client(base_url=self.address, trust_env=False, timeout=60)

    def state(self):
        return self.client.get("api/state").json()

    def post(self, path, **body):
        return self.client.post(f"api/{path}", json={"revision": self.state()["revision"], **body})

    def stop(self):
        """What it wrote to standard error."""
        self.client.close()
        self.process.terminate()
        return self.process.communicate(timeout=30)[1]


@pytest.fixture
def serve(tmp_path):
    started = []

    def call(*words):
        started.append(Server(*words, cwd=tmp_path))
        return started[-1]

    yield call
    assert "Traceback" not in "".join([server.stop() for server in started])


@pytest.fixture
def folder(tmp_path):
    return square(tmp_path / "square")
