"""The computer at the other end of the emulated Pico's USB cable."""

from typing import Any

from rp2040py.usb.cdc import USBCDC

_PACKET_US = 50  # a full packet and its handshake at 12 Mbit/s
_FRAME_NS = 1_000_000
_FRAME_NUMBER_REGISTER, _FRAME_INTERRUPT = 0x48, 1 << 17
_FEWEST_FRAMES = 50


class UsbSerial:
    """The serial port, as a host sees it. `received` collects what the board sends.

    rp2040py's own host answers an idle endpoint with an empty packet every 10 µs, which would
    bury the board in interrupts. This one stays silent until it has data, as a real host does.
    """

    def __init__(self, controller: Any) -> None:
        self.received = bytearray()
        self.connected = False
        self._controller = controller
        self._cdc = USBCDC(controller)
        self._cdc.on_serial_data = self.received.extend
        self._cdc.on_device_connected = self._connect
        self._unsent = bytearray()
        self._room = 0  # bytes that the board has offered to take
        self._reading = True
        self._packet_waits = False
        self._control_read, controller.on_endpoint_read = controller.on_endpoint_read, self._offer
        self._forget_device, controller.on_reset = controller.on_reset, self._unplug
        self._complete = controller._indicate_buffer_ready
        controller._indicate_buffer_ready = self._complete_unless_blocked
        self._frames_left = 0
        self._frame = controller.rp2040.clock.create_alarm(self._start_frame)
        self._read_register, controller.read_uint32 = controller.read_uint32, self._read

    def write(self, data: bytes) -> None:
        self._unsent += data
        self._deliver()

    def read(self) -> bytes:
        data = bytes(self.received)
        self.received.clear()
        return data

    def set_reading(self, reading: bool) -> None:
        """With False, act like a terminal that holds the port open but has stopped reading."""
        self._reading = reading
        if reading and self._packet_waits:
            self._packet_waits = False
            self._complete(self._cdc._in_endpoint, False)

    def _connect(self) -> None:
        """MicroPython counts a few frames before it sends what was printed until now."""
        self.connected = True
        self._frames_left = _FEWEST_FRAMES
        self._frame.schedule(_FRAME_NS)

    def _start_frame(self) -> None:
        """They end with one that nobody waits for: TinyUSB may hold a packet back for the next."""
        controller = self._controller
        awaited = controller._int_enable & _FRAME_INTERRUPT
        controller._int_raw |= awaited
        controller.check_interrupts()
        self._frames_left -= 1
        if awaited or self._frames_left > 0:
            self._frame.schedule(_FRAME_NS)

    def _read(self, offset: int) -> int:
        if offset == _FRAME_NUMBER_REGISTER:
            self._controller._int_raw &= ~_FRAME_INTERRUPT
            self._controller.check_interrupts()
        return int(self._read_register(offset))

    def _complete_unless_blocked(self, endpoint: int, out: bool) -> None:
        if not self._reading and not out and endpoint == self._cdc._in_endpoint:
            self._packet_waits = True
        else:
            self._complete(endpoint, out)

    def _offer(self, endpoint: int, size: int) -> None:
        if endpoint == self._cdc._out_endpoint:
            self._room = size
            self._deliver()
        else:
            self._control_read(endpoint, size)

    def _deliver(self) -> None:
        if self._room and self._unsent:
            packet = self._unsent[: self._room]
            del self._unsent[: self._room]
            self._room = 0
            self._controller.endpoint_read_done(self._cdc._out_endpoint, packet, _PACKET_US)

    def _unplug(self) -> None:
        self.connected = self._packet_waits = False
        self._room = 0
        self._unsent.clear()
        self._frame.cancel()
        self._forget_device()
