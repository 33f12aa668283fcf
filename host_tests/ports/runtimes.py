"""Stand-ins for the runtimes' built-in modules, over one set of wires and the real PIO program."""

import importlib
import sys
import traceback
from types import ModuleType, SimpleNamespace

import cellward
from cellward.ports.rp2_hardware import Core
from host_tests.ports.guard_rig import GuardRig
from host_tests.ports.test_nvm import Nvm

# From pico-sdk's addressmap.h and sio.h.
ADDRESSES = {
    "rp2040": {
        "timer": 0x4005_4000,
        "watchdog": 0x4005_8000,
        "i2c": (0x4004_4000, 0x4004_8000),
        "gpio_in": 0xD000_0004,
        "gpio_set": 0xD000_0014,
        "gpio_clear": 0xD000_0018,
    },
    "rp2350": {
        "timer": 0x400B_0000,
        "watchdog": 0x400D_8000,
        "i2c": (0x4009_0000, 0x4009_8000),
        "gpio_in": 0xD000_0004,
        "gpio_set": 0xD000_0018,
        "gpio_clear": 0xD000_0020,
    },
}
PIO_BLOCKS = (0x5020_0000, 0x5030_0000)


class Wires:
    def __init__(self, board, mcu=None):
        self.board, self.mcu = board, mcu or board["mcu"]  # the chip may not be the one described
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
        self.clock_hz = 125_000_000
        self.free_words = [32, 32]  # in each block of PIO
        self.claimed = set()  # state machines that a driver in C holds
        self.machines = {}
        self.guard_number = None
        self.addresses = None  # as the core was told them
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


class Registers:
    """The words from an address. Any but those of the pins, guard, timer and watchdog fails."""

    def __init__(self, wires, address):
        self.wires, self.address = wires, address
        self.known = ADDRESSES[wires.mcu]

    def guard_register(self, first):
        block, machine = divmod(self.wires.guard_number, 4)
        return PIO_BLOCKS[block] + first + 4 * machine

    def __getitem__(self, word):
        wires, address = self.wires, self.address + 4 * word
        if address == self.known["timer"] + 0x28:  # TIMERAWL
            return wires.now_us % (1 << 32)
        if address == self.known["gpio_in"]:
            return sum(wires.get(number) << number for number in range(32))
        if address == self.guard_register(0x20):  # RXF
            return wires.rig.machine.read_fifo()
        block, machine = divmod(wires.guard_number, 4)
        assert address == PIO_BLOCKS[block] + 0x04  # FSTAT
        return 0xF00 ^ bool(wires.rig.machine.rx_fifo.item_count) << 8 + machine

    def __setitem__(self, word, value):
        wires, address = self.wires, self.address + 4 * word
        if address == self.known["watchdog"] + 0x04:  # LOAD
            wires.feed()
        elif address in (self.known["gpio_set"], self.known["gpio_clear"]):
            wires.set(value.bit_length() - 1, address == self.known["gpio_set"])
        else:
            assert address == self.guard_register(0x10)  # TXF
            wires.rig.put(value)


def _rp2(wires):
    """It refuses what MicroPython's rp2_pio.c does, with the same errors."""

    def asm_pio(out_init=(), set_init=(), out_shiftdir=None):
        def assemble(function):
            words = []
            function.__globals__["word"] = words.append
            function()
            return SimpleNamespace(words=words, set_count=len(set_init))

        assert (len(out_init), out_shiftdir) in [(2, "right"), (0, None)]
        return assemble

    class StateMachine:
        def __init__(self, number):
            self.number, self.is_active, self.handler = number, False, None

        def init(self, program, freq, **pins):
            if wires.free_words[self.number // 4] < len(program.words):
                raise OSError(12)
            wires.free_words[self.number // 4] -= len(program.words)
            self.program, self.frequency_hz = program, freq
            if pins:
                out, cut, jump = (pins[name].number for name in ("out_base", "set_base", "jmp_pin"))
                wires.start_pio(program.words, freq, out, cut, program.set_count, jump)
                wires.guard_number = self.number
                for number in (out, out + 1):
                    del wires.outputs[number]

        def active(self, *on):
            self.is_active = bool(*on) if on else self.is_active
            return self.is_active

        def irq(self, handler, hard=False):
            assert hard or not handler
            self.handler = handler

    def state_machine(number):
        if number in wires.claimed:
            raise ValueError("StateMachine claimed by external resource")
        return wires.machines.setdefault(number, StateMachine(number))

    class Pio:
        OUT_LOW, SHIFT_RIGHT = 2, "right"

        def __init__(self, block):
            self.block = block

        def remove_program(self, program):
            wires.free_words[self.block] += len(program.words)

    return SimpleNamespace(asm_pio=asm_pio, StateMachine=state_machine, PIO=Pio)


def supply_core(wires, chip, monkeypatch):
    """In place of the viper module that `cellward build` makes of the same `Core`."""

    def load(addresses):
        wires.addresses = addresses
        return Core(chip, wires.board, lambda name: Registers(wires, addresses[name]))

    module = SimpleNamespace(load=load)
    for place, key in ((sys.modules, "cellward.viper_core"), (vars(cellward), "viper_core")):
        monkeypatch.setitem(place, key, module)


def _stack_bytes():
    return 8 * sum(1 for _ in traceback.walk_stack(sys._getframe()))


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

    class Mem32:
        def __setitem__(self, address, value):
            wires.registers[address] = value
            # WATCHDOG_CTRL's ENABLE, through the alias that clears bits.
            if (address, value) == (ADDRESSES[wires.mcu]["watchdog"] + 0x3000, 1 << 30):
                wires.watchdog_ms = None

    def freq(hertz=None):
        wires.clock_hz = hertz or wires.clock_hz
        return wires.clock_hz

    class Poll:
        def register(self, stream, event):
            self.ready = event

        def ipoll(self, timeout_ms):
            return [1] if self.ready() else []

    def write(data, start, count):
        assert count <= wires.room, "this write would block"
        return wires.write(data, start, count)

    bus = SimpleNamespace(writeto=max, readfrom_into=min)
    stream = SimpleNamespace(buffer=SimpleNamespace(readinto=wires.readinto, write=write))
    machine = ModuleType("machine")
    vars(machine).update(Pin=Pin, WDT=watchdog, I2C=lambda *_, **__: bus, mem32=Mem32(), freq=freq)
    vars(machine).update(disable_irq=lambda: 0, enable_irq=lambda _: None)
    implementation = SimpleNamespace(_machine=f"A board with {wires.mcu.upper()}")
    micropython = SimpleNamespace(native=lambda function: function, stack_use=_stack_bytes)
    return {"machine": machine, "micropython": micropython, "rp2": _rp2(wires)}, {
        "select": SimpleNamespace(
            poll=Poll, POLLIN=lambda: wires.typed, POLLOUT=lambda: wires.room
        ),
        "sys": SimpleNamespace(stdin=stream, stdout=stream, implementation=implementation),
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


_MODULES = {  # each after those that it imports
    "circuitpython": ("circuitpython_boot", "digitalio_port", "circuitpython_port"),
    "esp32": ("micropython_boot", "micropython_port", "micropython_esp32"),
    "rp2": ("micropython_boot", "micropython_port", "micropython_machine", "micropython_rp2"),
}


def import_port(runtime, wires, monkeypatch):
    """A fresh copy of the port module for "circuitpython", "esp32" or "rp2", over `wires`."""
    absent, replaced = (_circuitpython if runtime == "circuitpython" else _micropython)(wires)
    for name, module in absent.items():
        monkeypatch.setitem(sys.modules, name, module)
    for name in _MODULES[runtime]:
        for place, key in ((sys.modules, f"cellward.ports.{name}"), (vars(cellward.ports), name)):
            monkeypatch.setitem(place, key, None)  # undone afterwards
            del place[key]
        port = importlib.import_module(f"cellward.ports.{name}")
        vars(port).update({key: replaced[key] for key in replaced.keys() & vars(port).keys()})
    return port
