"""Opening and closing the port must not reset an ESP32 board."""

import pytest
import serial

from cellward_tools.device import ports


class Bridge:
    """A USB serial bridge under Windows, which moves the lines in the worst order."""

    def __init__(self):
        self.__dict__.update(dtr=True, rts=True, is_open=False, seen=[(False, False)])

    def __setattr__(self, name, value):
        self.__dict__[name] = value
        if self.is_open:
            self.seen.append((self.dtr, self.rts))

    def open(self):
        self.seen.append((False, self.rts))
        self.is_open = True

    def close(self):
        self.dtr = False
        self.rts = False


@pytest.fixture
def bridge(monkeypatch):
    bridge = Bridge()

    def for_url(*_, do_not_open=False, **__):
        if not do_not_open:
            bridge.open()
        return bridge

    monkeypatch.setattr(serial, "serial_for_url", for_url)
    return bridge


def test_on_windows_rts_is_never_on_without_dtr(bridge, monkeypatch):
    monkeypatch.setattr(ports, "_ON_WINDOWS", True)
    port = ports.open_port("COM3", 1)
    assert bridge.seen[-1] == (True, True)
    port.close()
    assert (False, True) not in bridge.seen


def test_elsewhere_the_lines_are_left_to_the_system(bridge, monkeypatch):
    monkeypatch.setattr(ports, "_ON_WINDOWS", False)
    ports.open_port("/dev/ttyUSB0", 1)
    assert len(bridge.seen) == 3  # only its own opening


def test_a_url_works_on_windows_too(monkeypatch):
    monkeypatch.setattr(ports, "_ON_WINDOWS", True)
    port = ports.open_port("loop://", 1)
    port.write(b"ping")
    assert port.read(port.in_waiting) == b"ping"
    port.close()
