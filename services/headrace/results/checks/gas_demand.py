"""Interruptible gas loads, and the power that compressors draw."""

import numpy as np

from headrace.results.checks.gas import compressed_mmbtu_h
from headrace.results.findings import GAS_MMBTU_H, POWER_MW
from headrace.results.replay import Replay, column, labels


def check_interruptions(replay: Replay) -> None:
    loads, interrupted = replay.case.gas_loads, replay.schedule.gas_load_interrupted_mmbtu_h
    if interrupted.size:
        names, limits = labels(loads, "load"), (0, replay.interruptible_mmbtu_h)
        replay.within("gas interruption", names, "interrupted_mmbtu_h", interrupted, limits, GAS_MMBTU_H)
        replay.charge("gas_interruption", interrupted, column(loads, "interruption_price_per_mmbtu", 0.0))


def check_compressor_power(replay: Replay) -> None:
    compressors, power_mw = replay.case.compressors, replay.schedule.compressor_power_mw
    if power_mw.size:
        error_mw = np.abs(power_mw - column(compressors, "mw_per_mmbtu_h") * compressed_mmbtu_h(replay))
        cause = "power_mw is {} away from what its flow takes"
        replay.flag("compressor power", labels(compressors, "compressor"), error_mw, POWER_MW, cause)
