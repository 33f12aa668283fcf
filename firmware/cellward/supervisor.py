"""Watches for what silicon never has to doubt. It can only turn gates off.

Any alarm holds both gates and all balancers off. Most clear once every input has been read again
and nothing has gone wrong for RECOVERY_US; the LATCHING ones stand until the board restarts.
"""

from cellward.signals import CHG, DSG

STARTING = 1 << 0
STALE_READINGS = 1 << 1
BUS_DEAD = 1 << 2
ADC_RESET = 1 << 3
IMPLAUSIBLE_CELL = 1 << 4
THERMISTOR_FAULT = 1 << 5
LOOP_STALLED = 1 << 6
STUCK_FET = 1 << 7
RULES_JAMMED = 1 << 8
BAD_SETTINGS = 1 << 9
PAUSED = 1 << 10  # off on purpose, for a flash write or a self-test
LATCHING = STUCK_FET | RULES_JAMMED | BAD_SETTINGS

LOWEST_CELL_UV = -300_000  # beyond these a reading is a wiring fault, not a cell
HIGHEST_CELL_UV = 4_950_000
RECOVERY_US = 100_000
LEAK_UV = 5_000  # sense beyond this is current, not the front end's offset
LEAK_US = 100_000  # far longer than any FET takes to turn off


class Supervisor:
    def __init__(self, signals: int, stale_us: int) -> None:
        self.alarms = STARTING
        self.unread = signals  # one bit per signal; the loop clears it on each reading
        self._signals = signals
        self._stale_us = stale_us
        self._scan_us = -stale_us  # since every input was last read; the first scan takes longer
        self._recovery_us = 0
        self._leak_us = 0

    def alarm(self, alarm: int) -> None:
        self.alarms |= alarm
        self._recovery_us = RECOVERY_US

    def step(self, elapsed_us: int, gates: int, sense_uv: int) -> None:
        if self._recovery_us > 0:
            self._recovery_us -= elapsed_us
        scan_us = self._scan_us + elapsed_us
        if scan_us > self._stale_us:
            self.alarm(STALE_READINGS)
            scan_us = self._stale_us + 1  # it stays stale, and stays a small integer
        self._scan_us = scan_us
        if not self.unread:
            self.unread = self._signals
            self._scan_us = 0
            if self._recovery_us <= 0:
                self.alarms &= LATCHING

        conducting = DSG if sense_uv > LEAK_UV else CHG if sense_uv < -LEAK_UV else 0
        if conducting & ~gates:
            # A reading that is no longer being refreshed proves nothing about the FET.
            if not self.alarms & (STALE_READINGS | BUS_DEAD | ADC_RESET | STUCK_FET):
                self._leak_us += min(elapsed_us, self._stale_us)
                if self._leak_us > LEAK_US + 2 * self._stale_us:
                    self.alarm(STUCK_FET)
        else:
            self._leak_us = 0
