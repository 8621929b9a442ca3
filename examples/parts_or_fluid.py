"""One line as separate parts and as a fluid: the same answer, nearly, in very different times.

Lavoie, Kenné and Gharbi make this comparison in their section 6. A parts model has an event for
every part and a fluid one only for every stop, so the fluid gains as parts get smaller.
"""

import time

import mrmline

RUNS = {"method": "simulation", "replications": 8, "run_length": 20_000, "bottleneck": False}


def line(flow, parts_per_minute):
    """Four machines, with five minutes of work in each buffer."""
    machine = {"cycle_time": 1 / parts_per_minute, "mttf": 100, "mttr": 5}
    buffers = [5 * parts_per_minute] * 3
    return mrmline.load({"flow": flow, "machines": [machine] * 4, "buffers": buffers})


def efficiency(flow, parts_per_minute):
    start = time.perf_counter()
    made = mrmline.steady(line(flow, parts_per_minute), **RUNS).results[0].throughput
    seconds = time.perf_counter() - start
    share, width = made / parts_per_minute, mrmline.half_width(made) / parts_per_minute
    return f"{share:.4f} ± {width:.4f} in {seconds:6.3f} s"


for flow in ("parts", "fluid"):
    efficiency(flow, 1)  # loads the kernel, which should not be timed
print(f"{'parts a minute':>14}  {'efficiency as parts':27}  efficiency as fluid")
for speed in (1, 4, 16):
    print(f"{speed:14}  {efficiency('parts', speed)}  {efficiency('fluid', speed)}")
