"""Makes a schedule end in a given state, so that the periods after it need not be scheduled again."""

import numpy as np

from headrace.arrays import Ints
from headrace.contracts.scuc import Handover, State
from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.formulation.water.balance import WaterBalance
from headrace.scuc.inputs.system import System


def hand_over(model: Model, handover: Handover) -> None:
    """The model's last hour is the one that follows. Its outputs are given, and so limit those before it."""
    program, system, hours, state = model.program, model.context.system, model.hours, handover.state
    after, boundary = len(hours) - 1, slice(len(hours.stretches) - 1, len(hours.stretches))
    unit = model.row_units
    missing = (model.carried[boundary] - state.stores) * (1 / unit)
    program.require("handed over", missing, 0.0, 0.0, hour=after - 1)
    under_way = np.arange(len(state.release_m3s), 0, -1)[:, None] <= system.river.delays_h
    missing = model.context[WaterBalance].recent_m3s[boundary] - state.release_m3s
    program.require("handed over in transit", missing, 0.0, 0.0, where=under_way, hour=after - 1)

    back_h, run_h = np.arange(after, 0, -1)[:, None], np.abs(state.run_h)
    status = np.vstack([(state.run_h > 0) == (back_h <= run_h), handover.next_on])
    known = np.vstack([back_h <= np.minimum(run_h + 1, _memory_h(system)), system.needs_status])
    known &= system.needs_status & (program.lower[model.on.index] < program.upper[model.on.index])
    program.lower[model.on.index[known]] = program.upper[model.on.index[known]] = status[known]

    program.require(
        "handed over output", model.output_mw[after:] - handover.next_output_mw, 0.0, 0.0, hour=after
    )
    # That hour's heads are exact only to a tolerance, which must not rule out its outputs.
    rows = model.hydro.head_rows[after, system.plants.varies]
    program.rows.lower[rows], program.rows.upper[rows] = -1.0, 1.0


def meets(system: System, end: State, wanted: State) -> bool:
    """Outages or the start can overrule the statuses, and a run can be older than the model."""
    memory_h = _memory_h(system) * system.needs_status
    return np.array_equal(end.run_h.clip(-memory_h, memory_h), wanted.run_h.clip(-memory_h, memory_h))


def _memory_h(system: System) -> Ints:
    """By unit: a run or a rest of this length is as good as any longer one."""
    case, fleet = system.case, system.fleet
    memory_h = np.maximum(np.maximum(fleet.min_up_h, fleet.min_down_h), 2)
    waits = [(tier.unit, tier.off_h) for tier in case.startup_costs]
    waits += [(mode, plant.min_down_h) for plant in case.combined_cycles for mode in plant.modes]
    for name, wait_h in waits:
        at = fleet.names.index(name)
        memory_h[at] = max(memory_h[at], wait_h + 1)
    return memory_h
