"""Whether the microcontroller on the port can stand in for the one that a board file names."""

import re
from dataclasses import dataclass

from cellward_tools.boards import Board
from cellward_tools.boards.description import OUTPUT_PINS
from cellward_tools.boards.wiring import gpio_nets

_MPY_VERSION = (6, 3)  # what mpy-cross writes, and MicroPython reads from 1.23 on
# Values of the architecture field of `sys.implementation._mpy` that load the built machine code.
_ARM = range(4, 9)  # an ESP32 gets only bytecode
_PLATFORMS = {"rp2": "rp2", "RP2040": "rp2", "RP2350": "rp2", "Espressif": "esp32"}
_RADIO_GPIOS = (23, 24, 25, 29)
# Both runtimes will hand out some of these pins, and crash when one is driven.
_FLASH_GPIOS = {
    "ESP32": range(6, 12),
    "ESP32-S2": range(27, 33),
    "ESP32-S3": range(27, 33),
    "ESP32-C3": range(12, 18),
}
_INPUT_ONLY_GPIOS = {"ESP32": range(34, 40), "ESP32-S2": range(46, 47)}


@dataclass(frozen=True)
class Controller:
    """What the interpreter on a port says of itself."""

    runtime: str
    version: str
    platform: str  # sys.platform
    machine: str  # such as "Raspberry Pi Pico W with RP2040"
    mpy: int  # sys.implementation._mpy
    gpios: list[int]

    def __str__(self) -> str:
        return f"{self.runtime.title().replace('python', 'Python')} {self.version}, {self.machine}"

    @property
    def family(self) -> str:
        return _PLATFORMS.get(self.platform, self.platform)

    @property
    def chip(self) -> str:
        """Each board's maker spells it differently: ESP32S3, ESP32-S3FN8, rp2350a."""
        name = self.machine.rpartition(" with ")[2].upper()
        if self.family == "rp2":
            return "RP2350" if "RP235" in name else "RP2040"
        if self.family == "esp32":
            series = re.match(r"ESP32-?([CHPS]\d+)", name)
            return f"ESP32-{series[1]}" if series else "ESP32"
        return name


def _cannot_load(found: Controller) -> str:
    if (found.mpy & 0xFF, found.mpy >> 8 & 3) != _MPY_VERSION:
        return (
            f"runs MicroPython {found.version}, which cannot load version 6.3 .mpy files; "
            "install 1.25 or later"
        )
    if found.family == "rp2" and found.mpy >> 10 & 0xF not in _ARM:
        return (
            "runs the RISC-V build of MicroPython, and cellward is Arm code; install the Arm build"
        )
    return ""


def _why_unusable(found: Controller, net: str, gpio: int) -> str:
    if gpio in _FLASH_GPIOS.get(found.chip, ()):
        return "belongs to the flash"
    if gpio not in found.gpios:
        return "does not exist or is not free"
    if found.family == "rp2" and gpio in _RADIO_GPIOS and re.search(r"\bW\b", found.machine):
        return "belongs to the radio"
    driven = net.lower() in OUTPUT_PINS or net.startswith(("BAL", "SDA", "SCL"))
    if gpio in _INPUT_ONLY_GPIOS.get(found.chip, ()):
        if driven:
            return "is only an input"
        if net == "MAINTENANCE":
            return "has no pull-up"
    return ""


def misfit(found: Controller, board: Board, runtime: str) -> str:
    """Why `found` must not be given this board's files, after "the board on PORT"; or ""."""
    if found.runtime != runtime:
        if found.runtime in board.runtimes:
            return f"runs {found.runtime}; pass --runtime {found.runtime}"
        return f"runs {found.runtime}, which {board.name} does not list; install {runtime} on it"
    if found.family != ("esp32" if board.mcu == "esp32" else "rp2"):
        return (
            f"is a {found.machine}, and {board.name} is for an {board.mcu.upper()}; check --board"
        )
    if runtime == "micropython" and (reason := _cannot_load(found)):
        return reason
    unusable = [
        f"GPIO {gpio} ({net}) {reason}"
        for net, gpio in sorted(gpio_nets(board).items(), key=lambda item: item[1])
        if (reason := _why_unusable(found, net, gpio))
    ]
    if unusable:
        return (
            f"is a {found.machine}, on which {', '.join(unusable)}. Wire other pins, and give "
            "--board a file that names them"
        )
    if found.chip == "RP2350" and not board.rp2350_safe:
        held: list[str] = [name for name in ("chg", "dsg", "sleep") if name in board.pins]
        held += ["balance"] * bool(board.balance_pins)
        return (
            f"is an RP2350, and the file of {board.name} does not say that its circuit is safe for "
            "one. A pin of the A2 stepping that nothing drives can stick near 2.2 V, which may "
            f"hold a gate on. Fit 8.2 kΩ or less to ground on {', '.join(held)}, and on any other "
            "pin that only a resistor pulls low. Then add `rp2350_safe = true` under `mcu`"
        )
    return ""
