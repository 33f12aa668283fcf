"""Runs the loop against a recording of its port, with the heap locked. This runs on MicroPython.

It prints what the loop did, as JSON: every state that it journalled, and a checksum of every byte
and pin that it wrote.
"""

import json
from array import array

import micropython

from cellward import journal
from cellward.loop import Loop
from cellward.pacing import Poller
from cellward.ports.blocking_bus import BlockingBus

BUS_ERROR = -1


class TapePort:
    def __init__(self, tape, tick_mask, tick_us):
        self.tick_mask = tick_mask
        self.tick_us = tick_us
        self.checksum = 0
        self._tape = tape
        self._position = 0
        self._error = OSError(5)

    def _next(self):
        self._position += 1
        return self._tape[self._position - 1]

    def _wrote(self, value):
        self.checksum = (self.checksum * 31 + value) % 1_000_003

    def ticks(self):
        return self._next()

    def read_pins(self):
        return self._next()

    def writeto(self, address, data):
        for byte in data:
            self._wrote(address + byte)
        if self._next() == BUS_ERROR:
            raise self._error

    def readfrom_into(self, address, into):
        word = self._next()
        if word == BUS_ERROR:
            raise self._error
        into[0] = word >> 8
        into[1] = word & 0xFF

    def writeto_then_readfrom(self, address, data, into):
        self.writeto(address, data)
        self.readfrom_into(address, into)

    def drive(self, gates):
        self._wrote(gates)
        return self._next()

    def bleed(self, cells):
        self._wrote(cells)

    def power_down(self, down):
        self._wrote(down)

    def rearm(self):
        self._wrote(1)


def play(folder):
    with open(folder + "/script.json") as file:  # noqa: PTH123
        script = json.load(file)
    with open(folder + "/tape.bin", "rb") as file:  # noqa: PTH123
        port = TapePort(array("i", file.read()), script["tick_mask"], script["tick_us"])
    kept = array("i", bytes(4 * 40_000))
    length = seen = 0
    loop = Loop(script["chip"], script["board"], port)
    poller = Poller(loop, BlockingBus(port))
    ring = loop.journal
    loop.now_us = script["now_us"]
    passes = script["passes"]
    half_of_the_small_integers = 1 << 29
    micropython.heap_lock()
    for _ in range(passes):
        poller.poll()
        while seen != ring.count:
            for field in range(ring.width):
                kept[length] = ring.entries[journal.offset(ring, seen) + field]
                length += 1
            seen += 1
    try:
        narrow = half_of_the_small_integers + half_of_the_small_integers < 0
    except MemoryError:
        narrow = True
    try:
        locked = not [passes]
    except MemoryError:
        locked = True
    micropython.heap_unlock()
    result = {"journal": list(kept[:length]), "checksum": port.checksum}
    print(json.dumps({"result": result, "heap_was_locked": locked, "has_31_bit_integers": narrow}))
