"""A MicroPython board's filesystem, through the `mpremote` command."""

import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from cellward_tools.deploy.controller import Controller
from cellward_tools.deploy.install import DeployError
from cellward_tools.deploy.interpreter import Interpreter, preparation, restart_after
from cellward_tools.errors import InputError

_TIMEOUT_S = 900


class Mpremote(Interpreter):
    """Each call first stops whatever is running."""

    def __init__(self, port: str) -> None:
        self._port = port

    def identify(self) -> Controller:
        try:
            return super().identify()
        except DeployError as error:
            raise InputError(
                f"no MicroPython answers on {self._port} ({error}). Check the cable and --port, "
                "and close any terminal that has it open"
            ) from error

    def execute(self, program: str) -> str:
        return self._run(["exec", program])

    def change(self, remove: Sequence[str], write: Mapping[str, bytes]) -> None:
        words = ["exec", preparation(remove, write)]
        with tempfile.TemporaryDirectory() as folder:
            for number, (path, content) in enumerate(write.items()):
                Path(folder, str(number)).write_bytes(content)
                words += ["+", "cp", "--force", str(number), f":/{path}"]
            self._run(words, folder)

    def restart(self) -> None:
        self._run(["exec", "--no-follow", restart_after(0.1)])

    def _run(self, words: list[str], folder: str | None = None) -> str:
        command = [sys.executable, "-m", "mpremote", "connect", f"port:{self._port}", *words]
        try:
            done = subprocess.run(
                command,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                errors="replace",
                timeout=_TIMEOUT_S,
            )
        except subprocess.TimeoutExpired as error:
            raise DeployError("mpremote got no answer from the board") from error
        if done.returncode:
            lines = (done.stderr.strip() or done.stdout.strip() or "mpremote failed").splitlines()
            raise DeployError(lines[-1])
        return done.stdout
