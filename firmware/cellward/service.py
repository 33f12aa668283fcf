"""The slow jobs: flash writes and the bus probe. Imported, and run, only with both gates off."""

import struct
from binascii import crc32

from cellward.link import CLEAR_LOG, DONE, OUT_OF_BOUNDS, PROBE, SET_CALIBRATION, STORAGE_FAILED
from cellward.store import (
    CALIBRATED,
    CALIBRATION_FILES,
    FORMAT,
    apply_calibration,
    unseal,
)
from cellward.triplog import IDENTITY, IDENTITY_FILES, SLOT_BYTES, SLOTS, TRIPS_FILE, WORDS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from cellward.chores import Chores
    from cellward.ports import Port

KEY_MASK = (1 << 29) - 1
FIRST_ADDRESS = 0x48
_PROBE_US = 40_000  # longer than the guard waits


def seal(payload: bytes) -> bytes:
    body = struct.pack("<BH", FORMAT, len(payload)) + payload
    return body + struct.pack("<I", crc32(body))


def serve(chores: "Chores", command: int, given: "Sequence[int]") -> "list[int]":
    """Gives the numbers of the reply. Raises OSError if the flash is full or broken."""

    def paused_job() -> "list[int]":
        chores.loop.pause()  # again: passes may have ended the first pause by now
        return _job(chores, command, given)

    return chores.port.between_passes(paused_job)


def _job(chores: "Chores", command: int, given: "Sequence[int]") -> "list[int]":
    if command == PROBE:
        return [DONE] + _probe(chores.port)
    if command == SET_CALIBRATION:
        return [_set_calibration(chores, given)]
    if command == CLEAR_LOG:
        _clear_log(chores)
    else:
        _write_trip(chores)
    return [DONE]


def _write_trip(chores: "Chores") -> None:
    """The oldest record that is only in RAM, if there is one."""
    log = chores.log
    number = max(log.saved, log.count - SLOTS) + 1
    if number <= log.count:
        log.credit = max(log.credit - 1, -1)
        _write_identity(chores)
        at = number % SLOTS * WORDS
        record = seal(struct.pack("<25i", *log.records[at : at + WORDS]))
        chores.port.save(TRIPS_FILE, number % SLOTS * SLOT_BYTES, record)
        log.saved = number
        log.failed = 0


def _write_identity(chores: "Chores") -> None:
    """Once, in place of the one that has gone longest without a trip."""
    log = chores.log
    identity = chores.tables["identity"]
    if identity in log.identities:
        return
    last_used = [-1 if not text else 0 for text in log.identities]
    for slot, text in enumerate(log.identities):
        for at in range(0, len(log.records), WORDS):
            if text and log.records[at + IDENTITY] == crc32(text) & KEY_MASK:
                last_used[slot] = max(last_used[slot], log.records[at])
    slot = last_used.index(min(last_used))
    chores.port.save(IDENTITY_FILES[slot], 0, seal(identity))
    log.identities[slot] = identity


def _clear_log(chores: "Chores") -> None:
    log = chores.log
    chores.port.erase((TRIPS_FILE,) + IDENTITY_FILES)
    for index in range(len(log.records)):
        log.records[index] = 0
    log.identities = [b""] * len(IDENTITY_FILES)
    log.count = log.saved = log.failed = 0
    log.credit = max(log.credit, 1)


def _set_calibration(chores: "Chores", given: "Sequence[int]") -> int:
    port = chores.port
    words = [chores.tables["front_end"]] + list(given[1:])
    if not apply_calibration(chores.loop, chores.tables, words):
        return OUT_OF_BOUNDS
    apply_calibration(chores.loop, chores.tables, chores.calibration)  # until the new one is safe
    payload = struct.pack("<16i", *words)
    first, second = CALIBRATION_FILES
    # The copy that a restart would use is written last, so one of the two is always whole.
    for name in (second, first) if unseal(port.load(first)) else (first, second):
        if unseal(port.load(name)) != payload:
            port.save(name, 0, seal(payload))
        if unseal(port.load(name)) != payload:
            return STORAGE_FAILED
        if name == first:
            apply_calibration(chores.loop, chores.tables, words)
            chores.calibration = [CALIBRATED] + words[1:]
    return DONE


def _probe(port: "Port") -> "list[int]":
    """Read every ADC address over and over, without feeding the guard. The reply is how many
    rounds there were, how many each address answered, and what the guard then reported."""
    hardware = port.hardware
    port.recover_bus()  # a visit may be half made
    word = bytearray(2)
    tally = [0] * 5
    began = hardware.ticks()
    while (hardware.ticks() - began) & hardware.tick_mask < _PROBE_US // hardware.tick_us:
        if not port.i2c:
            continue  # a user's driver has the bus
        tally[0] += 1
        for index in range(4):
            try:
                port.i2c.readfrom_into(FIRST_ADDRESS + index, word)
                tally[1 + index] += 1
            except OSError:
                pass
    return tally + [hardware.drive(0)]
