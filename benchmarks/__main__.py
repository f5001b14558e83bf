"""Run every benchmark, or those that are named."""

import sys

from . import calibration, commands, emulated, steps

BENCHMARKS = {
    "verify": commands.verify,
    "steps": steps.main,
    "replay": commands.replay,
    "calibration": calibration.main,
    "emulated": emulated.main,
}

for name in sys.argv[1:] or BENCHMARKS:
    BENCHMARKS[name]()
    print(flush=True)
