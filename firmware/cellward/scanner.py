"""Holds the board's schedule of visits to its ADCs, and turns their replies into readings.

Each pass visits the shunt's ADC, and the others take turns. A reply that can be trusted goes to
`deliver(signal, value_uv, age_us)`, whose conversion began at most `age_us` ago.

    scanner = Scanner(board_tables, deliver, supervisor.alarm)
    for visits in scanner.passes:
        for visit in visits:
            bus.make(visit)
        scanner.take(visits, now_us)
"""

from cellward.ads1x15 import (
    IDLE,
    MISSED,
    NO_REPLY,
    NO_WRITE,
    PRIMED,
    RUNNING,
    SCALE_BITS,
    UNKNOWN,
    Adc,
    Channel,
    Visit,
)
from cellward.signals import CLOCK_MASK
from cellward.supervisor import ADC_RESET, BUS_DEAD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_FAILURES_OF_A_DEAD_BUS = 3


def _holds(visit: Visit, channel: Channel) -> bool:
    return visit.config | IDLE == channel.single_config


class Scanner:
    def __init__(
        self,
        tables: "dict[str, Any]",
        deliver: "Callable[[int, int, int], None]",
        alarm: "Callable[[int], None]",
    ) -> None:
        self.channels = channels = {row[0]: Channel(row) for row in tables["channels"]}
        adcs = [Adc(row) for row in tables["adcs"]]
        self.passes = [
            [
                Visit(adcs[adc], channels[fetches], channels[starts], tick, gap_us)
                for adc, fetches, starts, tick, gap_us in rows
            ]
            for rows in tables["passes"]
        ]
        for adc in adcs:
            own = [visit for visits in self.passes for visit in visits if visit.adc is adc]
            for index, visit in enumerate(own):
                visit.channel_before = own[index - 1].channel
        self._deliver = deliver
        self._alarm = alarm
        self._last_pass_us = 0  # every visit of this pass was made after it

    def take(self, visits: "list[Visit]", now_us: int) -> bool:
        """Deliver the readings that one pass's visits brought. Says whether there was any."""
        fresh = False
        last_pass_us = self._last_pass_us
        for visit in visits:
            adc = visit.adc
            channel = visit.channel
            if not (adc.is_steady and visit.config == visit.usual_config and visit.was_done):
                adc.is_steady = self._look_closely(adc, visit)
                if not adc.is_steady:
                    if adc.state == PRIMED:
                        adc.started_us = last_pass_us
                    continue
                if _holds(visit, visit.channel_before):
                    channel = visit.channel_before
            if adc.runs_free:
                began_us = last_pass_us - 2 * adc.conversion_us
            else:
                began_us = adc.started_us
                adc.started_us = last_pass_us
            fresh = True
            counts = visit.counts
            scaled_uv = counts * channel.whole + (counts * channel.fraction >> SCALE_BITS)
            age_us = (now_us - began_us) & CLOCK_MASK
            self._deliver(channel.signal, scaled_uv + channel.offset_uv, age_us)
        self._last_pass_us = now_us
        return fresh

    def _look_closely(self, adc: Adc, visit: Visit) -> bool:
        """Says whether the reply is a reading after all."""
        if visit.config == NO_REPLY or not (adc.runs_free or visit.config & IDLE):
            self._count_failure(adc, visit)  # no answer, or a conversion that should have been over
            return False
        adc.failures = 0
        if adc.runs_free:
            return self._keep_running(adc, visit)
        return self._follow_single_shot(adc, visit)

    def _count_failure(self, adc: Adc, visit: Visit) -> None:
        if not adc.runs_free:
            # A start that lands in a running conversion changes the config, but not the result.
            adc.state = MISSED if adc.state == PRIMED and visit.config == NO_REPLY else UNKNOWN
        if adc.failures < _FAILURES_OF_A_DEAD_BUS:
            adc.failures += 1
        if adc.failures == _FAILURES_OF_A_DEAD_BUS:
            self._alarm(BUS_DEAD)

    def _follow_single_shot(self, adc: Adc, visit: Visit) -> bool:
        """Says whether the result is of the input that its config names."""
        state = adc.state
        adc.state = PRIMED  # it was idle, so it took this visit's start
        if state == UNKNOWN:
            return False
        if state == MISSED and _holds(visit, visit.channel_before):
            return True  # the failed visit started nothing, so its own reading is still there
        if _holds(visit, visit.channel):
            return visit.was_done
        self._alarm(ADC_RESET)
        return False

    def _keep_running(self, adc: Adc, visit: Visit) -> bool:
        """Says whether the ADC runs free on its input. If not, takes a step towards that.

        One single conversion comes first, so that the result is never another input's.
        """
        channel = visit.channel
        adc.to_write = NO_WRITE
        if visit.config & ~IDLE == channel.running_config:
            was_running = adc.state == RUNNING  # until then, a brown-out's zero may be the result
            adc.state = RUNNING
            return was_running
        if adc.state == RUNNING:
            self._alarm(ADC_RESET)
            adc.state = UNKNOWN
        if visit.written:
            adc.state = PRIMED if visit.config & IDLE else adc.state
        elif adc.state != PRIMED or not _holds(visit, channel):
            adc.state = UNKNOWN
            adc.to_write = channel.single_config
        elif visit.config & IDLE:
            adc.to_write = channel.running_config
        return False
