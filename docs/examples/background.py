"""Protection in the background, on a Pico with MicroPython. Deploy with `--main background.py`."""

import time

from cellward.start import protect


def show(protector):
    # Called after each change, with the gates already switched. It may take its time.
    print("CHG", protector.chg, "DSG", protector.dsg, protector.faults())


protector = protect(on_event=show)
while True:
    time.sleep(1)
    now = protector.snapshot()
    print(now.cell_mv(), "mV", now.current_ma(), "mA")
