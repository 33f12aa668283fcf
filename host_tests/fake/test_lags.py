"""The fake's filters and FETs take the time that the board's file gives them."""

import math

import pytest

from cellward.signals import BOTH, CHG, DSG
from cellward_tools.boards.ratings import Gates
from cellward_tools.fake.ads1x15 import FakeAds1x15
from cellward_tools.fake.switching import Switching

PERIOD_US, WAKE_US = 1e6 / 860, 20


@pytest.mark.parametrize("step_us", [100, 1_000, 1_500])
def test_a_conversion_averages_the_filtered_input(step_us):
    adc, began_us = FakeAds1x15(), 1_000 + WAKE_US
    adc.inputs[4].filter_us = 800
    times_us = [began_us + (n + 0.5) * PERIOD_US / 1000 for n in range(1000)]
    mean_v = sum(1 - math.exp(-max(t - step_us, 0) / 800) for t in times_us) / 1000
    jobs = {
        step_us - 0.001: lambda at_us: adc.set_input("0", 1.0, at_us),
        1_000: lambda at_us: adc.write(b"\x01\xc5\xe3", at_us),  # input 0, 2.048 V, 860 a second
    }
    for at_us in sorted(jobs):
        jobs[at_us](at_us)
    adc.write(b"\x00", 5_000)
    assert adc.read(5_000) / 16_000 == pytest.approx(mean_v, abs=1e-4)


def test_each_fet_follows_its_pin_after_its_own_time():
    fets = Switching(Gates(chg_off_us=250, dsg_off_us=35, on_us=10))
    pins = [(BOTH, 0), (BOTH, 10), (0, 100), (0, 135), (0, 350)]
    assert [fets.lagging(*each) for each in pins] == [BOTH, 0, BOTH, CHG, 0]


def test_a_pin_that_moves_back_in_time_leaves_its_fet_alone():
    fets = Switching(Gates(250, 35, 10))
    pins = [(BOTH, 0), (DSG, 100), (BOTH, 200)]
    assert [fets.lagging(*each) for each in pins] == [BOTH, CHG, 0]
