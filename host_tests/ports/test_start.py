"""What a user's program gets from `cellward.start`."""

import sys
from contextlib import suppress
from functools import partial
from itertools import count

import pytest

from cellward import journal, link, start, triplog
from cellward.signals import BOTH, CELL_1
from cellward_tools.device.client import TIMEOUT_S
from cellward_tools.device.lines import Line, decode, encode
from cellward_tools.fake.circuit import Flaws
from host_tests.device.rig import never_back_off
from host_tests.ports.protector_rig import Rig

POLLED = [
    ("pico-1s", "SL197-1", "circuitpython"),
    ("esp32-2s", "SIT2122", "micropython"),
    ("blinka-2s", "SIT2122", "blinka"),
]


@pytest.fixture
def make(monkeypatch):
    return partial(Rig, monkeypatch)


def lines_sent(rig):
    return [line for line in map(decode, bytes(rig.sent).split(b"\n")) if line]


def ask(rig, letter, *arguments):
    rig.to_receive.extend(encode(Line(letter, (1, *arguments))))


@pytest.mark.parametrize("board", POLLED, ids=lambda board: board[2])
def test_protect_says_what_to_use_where_there_is_no_interrupt(make, monkeypatch, board):
    make(*board)
    monkeypatch.setattr("cellward.assembly._import", pytest.fail)  # no port, so no watchdog
    with pytest.raises(RuntimeError, match=r"RP2040 or RP2350.*run\(\).*poll\(\).*task\(\)"):
        start.protect()


def test_a_second_protect_only_replaces_on_event_and_a_second_protector_is_refused(make):
    rig = make("pico-1s", "SL197-1")
    first, second = [], []
    protector = start.protect(first.append)
    assert start.protect(second.append) is protector
    rig.run_for(0.1, rig.tick_and_work)
    assert (first, second) == ([], [protector])
    with pytest.raises(RuntimeError, match="already protecting"):
        start.Protector()


def test_a_new_protector_ends_a_polled_one_that_was_left_behind(make):
    rig = make("pico-1s", "SL197-1")
    rig.stop_watchdog = rig.restart = rig.shut_down = lambda: None
    old = start.Protector()
    new = start.protect()
    began_us = rig.i2c.now_us
    old.poll()
    old.__exit__(None)
    assert rig.i2c.now_us == began_us
    assert start.protect() is new


def test_a_trip_is_told_to_an_on_event_that_comes_back_after_writing_a_file(make):
    def log_once(protector):
        if not protector.dsg:
            rig.core.loop.pause()
            start.protect()

    rig, seen = make("pico-1s", "SL197-1"), []
    start.protect(log_once)
    for current_a in (0, -1.2, 0):
        rig.change(current_a=current_a)
        rig.run_for(0.3, rig.tick_and_work)
    start.protect(lambda protector: seen.append(protector.faults()))
    rig.change(current_a=-1.2)
    rig.run_for(0.1, rig.tick_and_work)
    assert seen == [["discharge_overcurrent"]]


def test_on_event_is_told_of_the_programs_own_pause_even_if_it_runs_during_it(make):
    rig, seen = make("pico-1s", "SL197-1"), []
    start.protect(lambda protector: seen.append(protector.faults()))
    rig.run_for(0.1)  # the start is still to be told
    rig.core.loop.pause()
    rig.run_for(0.2, rig.tick_and_work)
    assert seen == [[], ["paused"], []]


def test_on_event_sees_each_event_as_of_its_own_moment_however_late_it_is_called(make):
    def note(protector):
        now = protector.snapshot()
        seen.append((protector.dsg, protector.faults(), protector.current_ma(), now.dsg))
        cells_mv.extend(protector.cell_mv())

    rig, seen, cells_mv = make("pico-1s", "SL197-1"), [], []
    protector = start.protect(note)
    rig.run_for(0.1)
    for cell_v, current_a in [(3.6, -1.2), (3.7, 0), (3.8, -1.5), (3.9, 0)]:
        rig.change(cell_v=(cell_v,), current_a=current_a)
        rig.run_for(0.12)
    rig.change(cell_v=(4.0,))
    rig.run_for(0.05)
    assert not seen
    while rig.work():
        pass
    on = (True, [], 0, True)
    trips = [
        (False, ["discharge_overcurrent"], pytest.approx(ma, abs=20), True) for ma in (-1200, -1500)
    ]
    assert seen == [on, trips[0], on, trips[1], on]
    assert [cells_mv[index] for index in (0, 1, 3)] == pytest.approx([3500, 3600, 3800], abs=2)
    assert protector.cell_mv() == pytest.approx([4000], abs=2)


def test_an_on_event_that_falls_far_behind_skips_to_the_newest_event(make):
    rig, seen = make("pico-1s", "SL197-1"), []
    start.protect(lambda protector: seen.append(protector.faults()))
    for current_a in [0, -1.2] * 10:
        rig.change(current_a=current_a)
        rig.run_for(0.12)
    while rig.work():
        pass
    assert seen == [["discharge_overcurrent"]]


def test_an_on_event_that_raises_in_the_background_is_printed_and_called_again(make):
    rig = make("pico-1s", "SL197-1")
    protector = start.protect(lambda protector: 1 / 0)
    rig.run_for(0.1, rig.tick_and_work)
    rig.change(current_a=-1.2)
    rig.run_for(0.05, rig.tick_and_work)
    assert [type(error) for error in rig.printed] == [ZeroDivisionError] * 2
    assert protector.current_ma() == 0  # as of now again, and not of the trip


@pytest.mark.parametrize("is_polled", [False, True])
def test_an_on_event_that_writes_a_file_is_not_called_for_its_own_pause(make, is_polled):
    def log(protector):
        seen.append((protector.dsg, protector.faults()))
        rig.core.loop.pause()  # as the flash driver does before an erase

    rig, seen = make("pico-1s", "SL197-1"), []
    protector = start.Protector(log) if is_polled else start.protect(log)
    step = protector.poll if is_polled else rig.tick_and_work
    rig.run_for(0.6, step)
    assert (seen, rig.circuit.gates) == ([(True, [])], BOTH)
    rig.change(cell_v=(4.5,))
    rig.run_for(1.5, step)
    assert seen[1:] == [(True, ["overcharge"])]
    rig.core.loop.pause()  # the program's own write is news
    rig.run_for(0.6, step)
    assert seen[2:] == [(False, ["overcharge", "paused"]), (True, ["overcharge"])]
    assert protector.dsg


def press_ctrl_c_at_line(lines, action):
    """Says whether `action` ran so many lines of the chores."""
    left = count(lines, -1)

    def trace(frame, event, _):
        if not frame.f_code.co_filename.endswith(("triplog.py", "link.py", "framing.py")):
            return None
        if event == "line" and not next(left):
            raise KeyboardInterrupt
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        with suppress(KeyboardInterrupt):
            action()
    finally:
        sys.settrace(before)
    return next(left) < 0


def test_ctrl_c_anywhere_in_the_background_chores_spoils_no_record_and_no_line(make):
    rig = make("pico-1s", "SL197-1")
    loop = rig.core.loop
    rig.run_for(0.1)
    rig.change(current_a=-1.2)
    rig.run_for(0.03)
    rig.change()
    rig.run_for(0.03)

    def work():
        while rig.work():
            pass

    expected = None
    for lines in count(-1):  # first with no Ctrl-C
        rig.sent.clear()
        start._current = None
        log = start.protect()._parts.chores.log
        log.seen = 0  # a new log, which has yet to see that trip
        rig.to_receive.extend(encode(Line(link.GET_TRIP, (1, 0))))
        was_pressed = press_ctrl_c_at_line(lines, work)
        ask(rig, link.GET_LOG)
        work()
        *earlier, last = lines_sent(rig)
        record = list(log.records[triplog.WORDS :][: triplog.WORDS])
        record[triplog.REPEATS] = 0
        expected = expected or (record, earlier)
        assert (log.count, record, rig.printed) == (1, expected[0], [])
        assert earlier in ([], expected[1])
        assert last.numbers[:3] == (1, link.DONE, 1)
        if not was_pressed and lines >= 0:
            break
    assert lines > 200
    assert record[triplog.NEW_FAULTS] and loop.allowed == BOTH


def test_ctrl_c_while_the_log_looks_for_a_load_does_not_leave_chg_off(make):
    rig = make("pico-1s", "SL197-1")
    protector = start.protect()
    for current_a in (0, -1.2, 0):
        rig.change(current_a=current_a)
        rig.run_for(0.05, rig.tick_and_work)
    rig.core.loop.uptime_s += 20
    while protector.chg:
        rig.tick_and_work()
    assert press_ctrl_c_at_line(0, rig.work)
    rig.run_for(0.5, rig.tick_and_work)
    assert "trips" in rig.files
    assert (rig.circuit.gates, rig.printed) == (BOTH, [])


@pytest.mark.parametrize("board", POLLED, ids=lambda board: board[2])
def test_gates_that_chatter_neither_deafen_a_polled_link_nor_mix_its_events(make, board):
    rig = make(*board, flaws=Flaws(comparator_high=True))
    ring, entries = rig.core.loop.journal, set()
    never_back_off(rig.core.loop)

    def note(_):
        at = journal.offset(ring, ring.count - 1)
        entries.add(tuple(ring.entries[at : at + ring.width]))

    def poll():
        rig.change(cell_v=(3.3 + next(polls) % 97 / 200,))  # so that no two entries are alike
        protector.poll()

    polls, protector = count(), start.Protector(note)
    ask(rig, link.STREAM, 100)
    rig.run_for(4, poll)
    said = lines_sent(rig)
    assert len(entries) > 100
    assert said[0] == Line(link.REPLY, (1, link.DONE))
    assert any(line.letter == link.STATUS for line in said)
    assert {line.numbers[1:] for line in said if line.letter == link.EVENT} <= entries
    record = protector._parts.chores.log.records[triplog.WORDS :]
    (entry,) = (e for e in entries if e[:4] == tuple(record[triplog.ENTRY :][:4]))
    assert record[triplog.CELLS] == entry[journal.READINGS + CELL_1]


@pytest.mark.parametrize("board", POLLED, ids=lambda board: board[2])
def test_a_long_reply_begins_well_within_a_hosts_patience_while_the_gates_chatter(make, board):
    rig = make(*board, flaws=Flaws(comparator_high=True))
    protector = start.Protector(lambda _: None)
    ask(rig, link.IDENTIFY)
    rig.run_for(TIMEOUT_S / 2, protector.poll)
    assert rig.sent.startswith(b"$R 1 0 1 {")
