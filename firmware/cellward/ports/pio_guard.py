"""The guard: a PIO program that owns the two gate pins. Python asks; only the guard grants.

The loop feeds it one word on every pass. It cuts in two cases, reports the cut, and then grants
nothing until it is rearmed:

- The short-circuit comparator stays high for the chip's delay while DSG is asked for. The gates
  that the chip would cut go off, and the report is not 0.
- No word has been granted for HOLD_US. Both gates go off, and the report is 0.

It runs by itself, so garbage collection, a blocked `print` and flash writes do not delay it.
"""

from cellward.signals import DSG

HOLD_US = 25_000
FREQUENCY_HZ = 5_000_000  # the counting loops take five cycles, so they count microseconds
DELAY_BITS = 13
HOLD_BITS = 17
REARM = 0  # the only word that ends a cut
GUARD_MACHINE = 3  # on MicroPython: the last of its block, out of the way of programs' own

# Instruction encodings, from section 3.4 of the RP2040 datasheet.
JMP = 0x0000
JMP_X_ZERO = 0x0020
JMP_Y_ZERO = 0x0060
JMP_X_DECREMENT = 0x0040  # these two jump unless the register was zero
JMP_Y_DECREMENT = 0x0080
JMP_X_NOT_Y = 0x00A0
JMP_PIN = 0x00C0
OUT_PINS = 0x6000
OUT_X = 0x6020
OUT_ISR = 0x60C0
PUSH_NOBLOCK = 0x8000
PULL_NOBLOCK = 0x8080
PULL_BLOCK = 0x80A0
MOV_PINS_NULL = 0xA003
MOV_Y_ISR = 0xA046
MOV_Y_OSR = 0xA047
MOV_ISR_NULL = 0xA0C3
SET_PINS_0 = 0xE000
TWO_IDLE_CYCLES = 0x0200

# Jump targets.
GRANT = 1
WATCH = 4
FEED = 5
RISING = 10
TIMING = 12
STILL_HIGH = 14
STILL_FED = 16
SHORTED = 19
STARVED = 24
HALTED = 27

# X counts down to starvation, ISR holds the short-circuit delay, and Y counts that down.
# The `out` pins are CHG and DSG; the `set` pins are those that a short circuit cuts.
PROGRAM = (
    PULL_BLOCK,  # the gates stay off until the first word
    # GRANT
    OUT_PINS | 2,
    OUT_ISR | DELAY_BITS,
    OUT_X | HOLD_BITS,
    # WATCH
    JMP_PIN | RISING,
    # FEED
    PULL_NOBLOCK,  # copies X when no word waits, and a real word is always larger than X
    MOV_Y_OSR,
    JMP_X_NOT_Y | GRANT,
    JMP_X_DECREMENT | WATCH,
    JMP | STARVED,
    # RISING: every pulse starts the count afresh
    MOV_Y_ISR,
    JMP_Y_ZERO | FEED,  # no delay in the word: DSG is off, so the comparator is ignored
    # TIMING
    JMP_PIN | STILL_HIGH,
    JMP | FEED,
    # STILL_HIGH
    JMP_X_DECREMENT | STILL_FED,  # a chattering comparator must not hold off starvation
    JMP | STARVED,
    # STILL_FED
    JMP_Y_DECREMENT | TIMING | TWO_IDLE_CYCLES,
    SET_PINS_0,
    PUSH_NOBLOCK,
    # SHORTED: CHG may still be on, so X keeps counting, and no word but REARM has any effect
    JMP_X_ZERO | STARVED,
    PULL_NOBLOCK,
    MOV_Y_OSR,
    JMP_Y_ZERO | FEED,
    JMP_X_DECREMENT | SHORTED,
    # STARVED
    MOV_PINS_NULL,
    MOV_ISR_NULL,
    PUSH_NOBLOCK,
    # HALTED: swallow words, so that feeding never blocks, until REARM; then wrap to the top
    PULL_BLOCK,
    MOV_Y_OSR,
    JMP_Y_DECREMENT | HALTED,
)


def feed_words(short_delay_us: int) -> tuple[int, ...]:
    """The word that asks for each combination of gates. All are small integers on a board."""
    if not 0 <= short_delay_us < 1 << DELAY_BITS:
        raise ValueError("the guard times short-circuit delays up to 8191 us")
    # Getting into and out of the count takes 2 µs, and a count of 0 means "not armed".
    count = max(short_delay_us - 2, 1)
    return tuple(
        (HOLD_US << DELAY_BITS | (count if gates & DSG else 0)) << 2 | gates for gates in range(4)
    )
