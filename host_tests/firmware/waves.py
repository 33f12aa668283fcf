"""Drives a bench with chopped inputs."""

from cellward_tools.bench import Bench

# Each family on its board, at the sense resistance of the parts list: (board, mΩ).
FITTED = {
    "SL197-1": ("pico-1s", 60),
    "S7": ("pico-1s", 50),
    "DW01A": ("pico-1s", 60),
    "SIT2122": ("pico-2s", 40),
    "SIT8997A": ("pico-7s", 5),
    "RCT007C": ("pico-7s", 5),
}


def on_board(chip="SIT8997A", **options):
    board, sense_mohm = FITTED[chip]
    return Bench(chip, board=board, sense_mohm=sense_mohm, **options)


def chop(bench, hz, seconds, high, low, duty=0.5):
    for _ in range(round(seconds * hz)):
        high()
        bench.wait(duty / hz)
        low()
        bench.wait((1 - duty) / hz)


def chop_load(bench, amps, hz, seconds, duty=0.5):
    chop(bench, hz, seconds, lambda: bench.attach_load(amps), bench.detach, duty)


def tripped(bench):
    return [event.fault for event in bench.trips if event.fault != "starting"]


def gates(bench):
    return bench.chg, bench.dsg
