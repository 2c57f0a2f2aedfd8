"""A stage's draws, each with its LP. Those that differ only in their inflows share one."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.case.model import Case
from headrace.case.scenario import Scenario
from headrace.case.schema import SECTIONS, SPECS
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.contracts.outages import outages_in, stretch_of
from headrace.contracts.scuc import PolicyTask, Stretch
from headrace.contracts.stages import FORECAST, Stages
from headrace.contracts.stores import initial_state
from headrace.scuc.formulation.context import ModelContext, Solution
from headrace.scuc.formulation.model import Formulation
from headrace.scuc.inputs.hours import chronological
from headrace.scuc.inputs.load_blocks import block_means, relaxing_blocks
from headrace.scuc.tasks.cache import SolverCache, form_of
from headrace.scuc.tasks.policy.cost_to_go import CostToGo
from headrace.scuc.tasks.policy.stage_lp import StageLp

_WETTEST = 10.0  # times the highest inflow on record: the most that an autoregression is taken to give


@dataclass(frozen=True)
class Draw:
    lp: StageLp
    inflow_m3s: Floats  # by hour or block, and node
    wetness: Floats  # of this period
    expected: Floats  # 1 - memory + memory x the scenario's own wetness before


@dataclass(frozen=True)
class Answer:
    value: float
    cost: float
    end: Floats
    gradient: Floats  # of the value, by state at the start
    inflow_m3s: Floats
    by_inflow: Floats  # what 1 m3/s more adds to the value, by hour or block and node


class Stage:
    def __init__(
        self, cache: SolverCache, stages: Stages, task: PolicyTask, number: int, record: "InflowRecord"
    ) -> None:
        self._cache, self._stages, self._task, self._number, self._record = (
            cache,
            stages,
            task,
            number,
            record,
        )
        period = self._period = int(stages.period[number])
        scenarios, self.probabilities = stages.outcomes(number)
        self._memory = stages.memory[period] * (not stages.known[number])
        self._shared: dict[bytes, tuple[StageLp, list[Ints]]] = {}
        self.draws = [self._draw(scenario, record.wetness[scenario.name]) for scenario in scenarios]
        # From dry to wet, so that each solve starts from a like one.
        energy = [draw.inflow_m3s.mean(axis=0) @ cache.system.river.mwh_per_hm3 for draw in self.draws]
        self.order: list[int] = np.argsort(energy, kind="stable").tolist()
        # Draws of one kind have the same dual LP. Where inflows remember, each draw has slopes of its own.
        self.kinds: dict[object, list[int]] = {}
        for outcome in self.order:
            self.kinds.setdefault(outcome if self._memory.size else self.draws[outcome].lp, []).append(
                outcome
            )
        self._alike = {
            outcome: (np.array(kind), inflows)
            for kind in self.kinds.values()
            for inflows in [np.array([self.draws[each].inflow_m3s.ravel() for each in kind])]
            for outcome in kind
        }

    def plane(self, outcome: int, state: Floats, answer: Answer) -> Floats:
        """By draw, the value at a state of zero of the plane that this answer puts below it."""
        (kind, inflows_m3s), offsets = self._alike[outcome], np.full(len(self.draws), -np.inf)
        extra_m3s = inflows_m3s - self.draws[outcome].inflow_m3s.ravel()
        offsets[kind] = answer.value - answer.gradient @ state + extra_m3s @ answer.by_inflow.ravel()
        return offsets

    @cached_property
    def mean_draw(self) -> Draw:
        if len(self.draws) == 1:
            return self.draws[0]
        return self._draw(self._stages.mean_future, np.ones(self._stages.memory.shape))

    def solve(self, draw: Draw, state: Floats, future: CostToGo | None) -> Answer:
        stages, count = self._stages, self._stages.stores.size
        scale, inflow_m3s = (1 - self._memory + self._memory * state[count:]) / draw.expected, draw.inflow_m3s
        if len(scale):
            inflow_m3s = inflow_m3s.copy()
            inflow_m3s[:, stages.remembering] *= scale
        extra_m3s = inflow_m3s - draw.lp.model.reservoirs.inflow_m3s
        found = draw.lp.solve(
            state[:count], extra_m3s, draw.wetness * scale, future, stages.factor[self._number]
        )
        by_scale = (found.by_inflow * draw.inflow_m3s).sum(axis=0)[
            stages.remembering
        ] + found.by_wetness * draw.wetness
        gradient = np.append(found.by_store, by_scale * self._memory / draw.expected)
        return Answer(found.value, found.cost, found.end, gradient, inflow_m3s, found.by_inflow)

    def figures(self, draw: Draw, answer: Answer) -> Floats:
        """Of the last solve, in the order of `Paths` after its states."""
        lp = draw.lp
        model, x, system = lp.model, lp.x, self._cache.system
        duration_h, load_mw = model.hours.duration_h, np.maximum(model.context.bus_load_mw, 0.0)
        prices = model.grid.prices_per_mwh(Solution(x, lp.duals(), duration_h * model.hours.discount))
        return np.array(
            [
                answer.cost,
                duration_h @ model.grid.shed_mw.value(x),
                duration_h @ (prices * load_mw).sum(axis=1) / max(duration_h @ load_mw.sum(axis=1), 1e-9),
                duration_h @ answer.inflow_m3s @ system.river.mwh_per_hm3 * HM3_PER_M3S_HOUR,
                duration_h @ model.thermal.output_mw.value(x).sum(axis=1),
                duration_h @ model.thermal.fuel_mmbtu_h.value(x) @ system.unit_at_gas_node.sum(axis=1),
            ]
        )

    def _draw(self, scenario: Scenario, wetness: Floats) -> Draw:
        stages, period = self._stages, self._period
        first, end = stages.case.horizon.boundaries[period : period + 2]
        stretch = stretch_of(
            stages.case,
            scenario,
            first,
            end,
            self._record.outages[scenario.name],
        )
        digest = hashlib.sha256(repr(stretch.outages).encode())
        for name in self._record.other_profiles:
            digest.update(stretch.profiles[name].tobytes())
        if (key := digest.digest()) not in self._shared:
            self._shared[key] = self._state(stretch)
        lp, blocks = self._shared[key]
        names = [node.inflow_profile for node in stages.stores.river.nodes]
        hourly_m3s = np.array([stretch.profiles[name] if name else np.zeros(stretch.hours) for name in names])
        expected = 1 - self._memory + self._memory * wetness[period - 1]
        return Draw(
            lp, block_means(hourly_m3s.reshape(-1, stretch.hours).T, blocks), wetness[period], expected
        )

    def _state(self, stretch: Stretch) -> tuple[StageLp, list[Ints]]:
        """A short period is solved hour by hour. Either way the LP is a relaxation of hourly operation."""
        cache, stages, system = self._cache, self._stages, self._cache.system
        case, assets = system.case, len(system.fleet.names) + len(system.river.nodes)
        hourly = stretch.hours * assets <= cache.tuning.policy.hourly_asset_hours and not case.policy.repeat
        if hourly:
            hours, blocks = chronological([stretch], case), list(np.arange(stretch.hours)[:, None])
        else:
            hours, blocks = relaxing_blocks(system, stretch)
        form = form_of(
            self._task,
            heads="envelope",
            hourly=hourly,
            relaxing=not hourly,
            repeating=case.policy.repeat,
            inflow_columns=True,
            whole=True,
            max_inflow_m3s=self._record.highest_m3s,
            max_loss_m3s=self._record.most_lost_m3s,
        )
        start = initial_state(case) if hourly and self._number == 0 else None
        model = Formulation(ModelContext(system, hours, form, cache.gas, start, np.zeros(len(hours), bool)))
        model.hydro.add_envelope()
        model.grid.split_by_bus(np.full(len(hours), bool(case.lines)))
        return StageLp(model, stages.carried, len(stages.remembering), self._record.money), blocks


class InflowRecord:
    """What all stages need to know of the scenarios as a whole."""

    def __init__(self, stages: Stages) -> None:
        case, scenarios = stages.case, (FORECAST, *stages.case.scenarios)
        self.outages = {each.name: outages_in(case, each) for each in scenarios}
        self.wetness = {each.name: stages.wetness(each) for each in scenarios}
        extremes = np.array(
            [
                [flows.max(axis=0, initial=0.0), -flows.min(axis=0, initial=0.0)]
                for flows in map(stages.inflows_m3s, scenarios)
            ]
        )
        self.highest_m3s, self.most_lost_m3s = extremes.max(axis=0)
        self.highest_m3s[stages.remembering] *= _WETTEST
        self.other_profiles = sorted(case.profiles.keys() - _only_inflows(case))
        load_mwh = sum(load.peak_mw for load in case.loads) * case.horizon.hours
        self.money = float(np.clip(1e-3 * load_mwh, 1.0, 1e4))


def _only_inflows(case: Case) -> set[str]:
    """The profiles that are named as inflows and as nothing else."""
    inflows: set[str] = set()
    others: set[str] = set()
    for name, spec in SPECS.items():
        columns = [column for column, about in spec.columns.items() if about.about.refers == "profiles"]
        for row in ([getattr(case, name)] if name in SECTIONS else case.rows(name)) if columns else ():
            for column in columns:
                (inflows if column == "inflow_profile" else others).add(getattr(row, column))
    return inflows - others
