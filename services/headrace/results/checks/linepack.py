"""The gas that pipes hold."""

import numpy as np

from headrace.arrays import Floats
from headrace.results.findings import FINAL_LINEPACK, GAS_MMBTU_H, PRESSURE_BAR
from headrace.results.replay import Replay, column, labels, positions


def held_mmbtu(replay: Replay) -> Floats:
    """By pipe: at the start, and then after each hour, as its pressures say."""
    pipes, schedule = replay.case.pipes, replay.schedule
    ends = (positions(labels(pipes, end), replay.gas_nodes) for end in ("from_node", "to_node"))
    per_bar = column(pipes, "linepack_mmbtu_per_bar")
    held = per_bar * sum(schedule.gas_node_pressure_bar[:, end] for end in ends) / 2
    chosen = held[0] - schedule.gas_link_packing_mmbtu_h[0, : len(pipes)] * (per_bar > 0)
    given = np.array([pipe.initial_linepack_mmbtu for pipe in pipes], float)
    return np.vstack([np.where(np.isnan(given), chosen, given), held])


def due_mmbtu(replay: Replay) -> Floats:
    """The least that each pipe may end with."""
    given = np.array([pipe.terminal_linepack_mmbtu for pipe in replay.case.pipes], float)
    return np.where(np.isnan(given), held_mmbtu(replay)[0], given)


def check_linepack(replay: Replay) -> None:
    """The nodes' balances, which take what is packed, are checked with the nodes."""
    case, schedule = replay.case, replay.schedule
    names = labels(case.pipes, "pipe") + labels(case.compressors, "compressor")
    held = np.pad(held_mmbtu(replay), ((0, 0), (0, len(case.compressors))))
    off = np.abs(schedule.gas_link_linepack_mmbtu - held[1:])
    replay.flag("linepack", names, off, GAS_MMBTU_H, "linepack_mmbtu is {} from what its pressures hold")
    off = np.abs(schedule.gas_link_packing_mmbtu_h - np.diff(held, axis=0))
    replay.flag("linepack", names, off, GAS_MMBTU_H, "packing_mmbtu_h is {} from the change in what it holds")
    if not (pipes := case.packed_pipes):
        return
    packed = positions(labels(pipes, "pipe"), names)
    (least, most), beyond, short = case.linepack_range_mmbtu, *np.zeros((2, replay.hours, len(pipes)))
    beyond[0] = np.maximum(least - held[0, packed], held[0, packed] - most) / column(
        pipes, "linepack_mmbtu_per_bar"
    )
    names = labels(pipes, "pipe")
    replay.flag(
        "linepack", names, beyond, PRESSURE_BAR, "starts at a mean pressure {} bar outside its limits"
    )
    short[-1] = due_mmbtu(replay)[packed] - held[-1, packed]
    short = replay.waive("linepack", names, short, GAS_MMBTU_H / 1000)
    replay.flag(FINAL_LINEPACK, names, short, GAS_MMBTU_H, "ends with {} MMBtu too little")
