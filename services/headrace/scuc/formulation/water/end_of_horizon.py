"""The water that is left when the horizon ends: a volume to reach, and a concave value."""

import numpy as np

from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.scuc.formulation.context import Family, ModelContext
from headrace.scuc.formulation.water.reservoirs import Reservoirs
from headrace.scuc.inputs.system import values


class WaterLeft(Family):
    def __init__(self, context: ModelContext) -> None:
        if not context.final.any():
            return
        case, river, level = context.case, context.system.river, context[Reservoirs].level
        terminal_hm3 = values(river.nodes, "terminal_volume_hm3")
        price, wanted = (
            case.penalties.terminal_shortfall_per_hm3 * HM3_PER_M3S_HOUR,
            terminal_hm3 > river.min_hm3,
        )
        context.require_or_pay(
            "terminal volume",
            level - terminal_hm3 / HM3_PER_M3S_HOUR,
            price,
            context.final & wanted,
            stepwise=True,
        )

        stored_mwh = (
            (context[Reservoirs].volume_hm3 - np.maximum(river.min_hm3, 0.0)) * river.mwh_per_hm3
        ).total()
        for number, name in enumerate(dict.fromkeys(row.reservoir for row in case.terminal_values)):
            curve = sorted(
                (row for row in case.terminal_values if row.reservoir == name), key=lambda row: row.up_to
            )
            held, unit = (
                (stored_mwh, 1.0) if name is None else (level[:, river.position[name]], HM3_PER_M3S_HOUR)
            )
            # What is missing from a full store's value: each segment adds its fall in value to all below it.
            fall = -np.diff(values(curve, "value_per_unit"), append=0.0)
            margin = held[:, None] - values(curve, "up_to") / unit
            context.require_or_pay(
                f"terminal value {number}", margin, fall * unit, context.final & (fall > 0), stepwise=True
            )
