"""Runs on MicroPython: a protector and its chores, with the heap locked. `tables` is generated."""

import micropython
import tables
from tables import COMMANDS, COUNTS, SENSE_INPUT

from cellward import assembly, start


class Port:
    """Also the bus, with ADCs whose conversions take no time."""

    tick_mask = (1 << 30) - 1
    tick_us = 1

    def __init__(self, *_):
        self.i2c = self.hardware = self
        self.now_us = self.heard = self.count = 0
        self.sent = bytearray(20_000)
        self.pointers, self.configs = bytearray(4), bytearray(4)

    def writeto(self, address, data):
        self.pointers[address & 3] = data[0]
        if len(data) == 3:
            self.configs[address & 3] = data[1]

    def readfrom_into(self, address, into):
        config = self.configs[address & 3]
        word = COUNTS[(address & 3) << 3 | config >> 4 & 7]
        if self.pointers[address & 3]:
            word = (config | 0x80) << 8 | 0xE3
        into[0] = word >> 8 & 0xFF
        into[1] = word & 0xFF

    def writeto_then_readfrom(self, address, data, into):
        self.writeto(address, data)
        self.readfrom_into(address, into)

    def send(self, data, start, end):
        self.sent[self.count] = data[start]
        self.count += 1
        return 1

    def receive(self):
        if self.heard == len(COMMANDS):
            return -1
        self.heard += 1
        return COMMANDS[self.heard - 1]

    def ticks(self):
        return self.now_us

    def read_pins(self):
        return 0b1110

    def load(self, name):
        return b""

    def drive(self, _):
        return 0

    bleed = power_down = drive

    def recover_bus(self):
        pass


class Runtime:
    RuntimePort = Port

    @staticmethod
    def wants_maintenance(board):
        return False


def run(protector, port, passes):
    for _ in range(passes):
        port.now_us += 1000
        protector.poll()


def main():
    told = [0] * 4  # events, by the gates that they left on

    def on_event(protector):
        told[protector.chg | protector.dsg << 1] += 1

    assembly._checked_config = lambda: tables
    assembly._import = lambda _: Runtime
    protector = start.Protector(on_event)
    port = protector._parts.port
    micropython.heap_lock()
    run(protector, port, 500)
    COUNTS[SENSE_INPUT] = 16_000  # 250 mV: an overcurrent
    run(protector, port, 200)
    COUNTS[SENSE_INPUT] = 1
    run(protector, port, 6000)
    port.heard = 0  # every command again, now that there is a trip to read
    run(protector, port, 20_000)  # long enough for a save, which finds no memory and gives up
    micropython.heap_unlock()
    print(port.sent[: port.count].decode())
    print(*told, protector.chg, protector.dsg)


main()
