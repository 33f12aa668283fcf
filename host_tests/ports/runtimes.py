"""Stand-ins for the runtimes' built-in modules, over one set of wires and the real PIO program."""

import importlib
import sys
from types import SimpleNamespace

from host_tests.ports.guard_rig import GuardRig
from host_tests.ports.test_nvm import Nvm


class Wires:
    def __init__(self, board):
        self.pins, self.i2c = board["pins"], board["i2c"]
        self.outputs = {}  # pins that Python drives
        self.inputs = {self.i2c["sda"]: 1}
        self.history = []
        self.now_us = 0
        self.rig = None
        self.sda_held_for_clocks = 0
        self.watchdog_ms = None
        self.feeds = 0
        self.resets = 0
        self.registers = {}
        self.sent = bytearray()
        self.room = 100
        self.typed = bytearray()

    def set(self, number, level):
        self.outputs[number] = int(bool(level))
        self.history.append((number, int(bool(level))))
        if number == self.i2c["scl"] and not level:
            self.sda_held_for_clocks = max(self.sda_held_for_clocks - 1, 0)

    def get(self, number):
        if number == self.i2c["sda"] and self.sda_held_for_clocks:
            return 0
        return self.inputs.get(number, 0)

    @property
    def gates(self):
        if self.pins["chg"] in self.outputs:
            return self.outputs[self.pins["chg"]] | self.outputs[self.pins["dsg"]] << 1
        self.run(3)
        return self.rig.gates

    def short(self, high):
        self.inputs[self.pins["short"]] = high
        if self.rig:
            self.rig.short(high)

    def run(self, duration_us):
        self.now_us += duration_us
        if self.rig:
            self.rig.run(duration_us)

    def reset(self):
        self.resets += 1

    def feed(self):
        self.feeds += 1

    def write(self, data, start, count):
        taken = data[start : start + min(count, self.room)]
        self.sent += taken
        self.room -= len(taken)
        return len(taken)

    def readinto(self, into):
        into[0] = self.typed.pop(0)
        return 1

    def start_pio(self, program, frequency_hz, out_base, set_base, set_count, jmp_pin):
        assert (frequency_hz, out_base, jmp_pin) == (5_000_000, 14, 13)
        self.rig = GuardRig(list(program), set_base, set_count)


def _micropython(wires):
    class Pin:
        IN, OUT, OPEN_DRAIN, PULL_UP = range(4)

        def __init__(self, number, mode=None, pull=None, *, value=None):
            self.number = number
            if pull == self.PULL_UP:
                wires.inputs.setdefault(number, 1)
            if value is not None:
                self(value)

        def __call__(self, level=None):
            return wires.get(self.number) if level is None else wires.set(self.number, level)

    def watchdog(timeout):
        wires.watchdog_ms = timeout
        return SimpleNamespace(feed=wires.feed)

    def asm_pio(out_init, set_init, out_shiftdir):
        def assemble(function):
            program = []
            function.__globals__["word"] = program.append
            function()
            return program, len(set_init)

        assert (len(out_init), out_shiftdir) == (2, "right")
        return assemble

    def state_machine(number, program, freq, out_base, set_base, jmp_pin):
        words, set_count = program
        wires.start_pio(words, freq, out_base.number, set_base.number, set_count, jmp_pin.number)
        machine = wires.rig.machine
        return SimpleNamespace(
            active=lambda on: None,
            put=wires.rig.put,
            get=machine.read_fifo,
            rx_fifo=lambda: machine.rx_fifo.item_count,
        )

    class Poll:
        def register(self, stream, event):
            self.ready = event

        def ipoll(self, timeout_ms):
            return [1] if self.ready() else []

    def write(data, start, count):
        assert count <= wires.room, "this write would block"
        return wires.write(data, start, count)

    bus = SimpleNamespace()
    stream = SimpleNamespace(buffer=SimpleNamespace(readinto=wires.readinto, write=write))
    return {
        "machine": SimpleNamespace(
            Pin=Pin, WDT=watchdog, I2C=lambda *_, **__: bus, mem32=wires.registers
        ),
        "rp2": SimpleNamespace(
            asm_pio=asm_pio,
            StateMachine=state_machine,
            PIO=SimpleNamespace(OUT_LOW=2, SHIFT_RIGHT="right"),
        ),
    }, {
        "select": SimpleNamespace(
            poll=Poll, POLLIN=lambda: wires.typed, POLLOUT=lambda: wires.room
        ),
        "sys": SimpleNamespace(stdin=stream, stdout=stream),
        "time": SimpleNamespace(ticks_us=lambda: wires.now_us % (1 << 30), sleep_us=wires.run),
    }


def _circuitpython(wires):
    class DigitalInOut:
        def __init__(self, number):
            self.number = number

        def __enter__(self):
            return self

        def __exit__(self, *_):
            pass

        def switch_to_output(self, value, drive_mode=None):
            self.value = value

        def switch_to_input(self, pull=None):
            if pull == "up":
                wires.inputs.setdefault(self.number, 1)

        value = property(
            lambda pin: wires.get(pin.number), lambda pin, level: wires.set(pin.number, level)
        )

    def i2c(scl, sda, frequency):
        if not wires.get(sda):
            raise RuntimeError("no pull-up")
        return SimpleNamespace(
            try_lock=lambda: True,
            deinit=lambda: None,
            writeto=max,
            readfrom_into=min,
            writeto_then_readfrom=min,
        )

    class StateMachine:
        def __init__(self, program, frequency, *, first_out_pin, jmp_pin, **more):
            assert (more["out_pin_count"], more["wait_for_txstall"]) == (2, False)
            cut = more["first_set_pin"], more["set_pin_count"]
            self.restart = lambda: wires.start_pio(program, frequency, first_out_pin, *cut, jmp_pin)
            self.restart()

        def write(self, words):
            wires.rig.put(words[0])

        def readinto(self, words):
            words[0] = wires.rig.machine.read_fifo()

        in_waiting = property(lambda _: wires.rig.machine.rx_fifo.item_count)

    class Console:
        write, readinto = wires.write, wires.readinto
        in_waiting = property(lambda _: len(wires.typed))

    return {
        "busio": SimpleNamespace(I2C=i2c),
        "digitalio": SimpleNamespace(
            DigitalInOut=DigitalInOut,
            DriveMode=SimpleNamespace(OPEN_DRAIN=1),
            Pull=SimpleNamespace(UP="up"),
        ),
        "microcontroller": SimpleNamespace(
            pin=SimpleNamespace(**{f"GPIO{number}": number for number in range(40)}),
            nvm=Nvm(),
            watchdog=SimpleNamespace(feed=wires.feed),
            delay_us=wires.run,
            reset=wires.reset,
        ),
        "rp2pio": SimpleNamespace(StateMachine=StateMachine),
        "supervisor": SimpleNamespace(
            runtime=SimpleNamespace(autoreload=True),
            ticks_ms=lambda: wires.now_us // 1000 % (1 << 29),
        ),
        "usb_cdc": SimpleNamespace(console=Console()),
        "watchdog": SimpleNamespace(WatchDogMode=SimpleNamespace(RESET="reset")),
    }, {}


def import_port(runtime, wires, monkeypatch):
    """A fresh copy of the runtime's port module, over `wires`."""
    absent, replaced = (_micropython if runtime == "micropython" else _circuitpython)(wires)
    for name, module in absent.items():
        monkeypatch.setitem(sys.modules, name, module)
    for name in (f"{runtime}_port", "digitalio_port", f"{runtime}_boot"):
        monkeypatch.setitem(sys.modules, f"cellward.ports.{name}", None)  # undone afterwards
        del sys.modules[f"cellward.ports.{name}"]
    port = importlib.import_module(f"cellward.ports.{runtime}_port")
    vars(port).update(replaced)
    return port
