"""Waits for a board to restart, and asks it whether it is protecting."""

import time

from cellward import supervisor
from cellward_tools.deploy.install import DeployError
from cellward_tools.device.client import Status, connect
from cellward_tools.errors import InputError

_RETRY_S = 0.5


def await_protection(name: str, identity: bytes, timeout_s: float) -> tuple[Status, list[str]]:
    """The first status after start-up, and the names of the faults and alarms in it."""
    give_up_s = time.monotonic() + timeout_s
    while True:
        try:
            with connect(name, timeout_s / 10) as device:
                if device.identity_text != identity:
                    raise DeployError(f"the board on {name} is running another build")
                while (status := device.status()).state.alarms == supervisor.STARTING:
                    if time.monotonic() > give_up_s:
                        break
                return status, device.teller().active(status.state)
        except InputError as error:  # the port comes and goes as the board restarts
            if time.monotonic() > give_up_s:
                raise DeployError(f"the files are in place, but {error}") from error
            time.sleep(_RETRY_S)
