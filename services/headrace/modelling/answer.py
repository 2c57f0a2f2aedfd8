"""`headrace.from_pyomo`."""

import math
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

from headrace.arrays import Floats
from headrace.case.findings import refusal
from headrace.case.schedule import SERIES, Schedule, join_schedules
from headrace.contracts.scuc import Committed
from headrace.contracts.study import FIRST_STAGE, Plan
from headrace.coordinator.problem.store_values import store_values
from headrace.coordinator.runtime.folder import Folder, study_identity
from headrace.errors import SolveError
from headrace.modelling.additions import carry_over
from headrace.modelling.source import Source
from headrace.results.audit import check_schedule
from headrace.results.reader import Results
from headrace.results.replay import Replay
from headrace.results.writer import write_results
from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.algebra.clock import Clock
from headrace.scuc.algebra.highs import own_threads
from headrace.scuc.algebra.pyomo_terms import relations
from headrace.scuc.formulation.context import Solution
from headrace.scuc.formulation.units.commitment import Commitment
from headrace.scuc.heuristics.search import Search
from headrace.scuc.tasks.extract import extract

_FEASIBLE = 1e-5  # of a row's size: what a solver may be out by, with an answer written to eight figures
_GAP = 1e-4  # how near to the best the dispatch with true heads is taken
_OWN = (
    "This schedule is the answer to a Pyomo model. The bound is that of the case's LP, without anything that "
    "was added to the model, so the gap overstates what a better answer could save."
)
_DISPATCHED = (
    "The answer used the slack in the linear model of head, gas or losses. Its commitments were kept, and it "
    "was dispatched again exactly, within the constraints that were added."
)


@own_threads()
def from_pyomo(model: pyo.ConcreteModel, out: str | Path) -> Results:
    """Audits the answer that a model from `to_pyomo` holds, and writes it to the results folder `out`.

    An answer that is exact is written as it stands. One that is only as good as the model's cuts and
    envelopes is dispatched again. Raises InputError if there is no answer, and SolveError if the audit fails.
    """
    started, source = time.monotonic(), getattr(model, "headrace_source", None)
    if not isinstance(source, Source):
        raise refusal("model", "must come from headrace.to_pyomo")
    if source.node and len(source.tree.nodes) > 1:
        raise refusal("model", "is of one period, but results need the whole tree")
    tree, variables = source.tree, _variables(model, source)
    x = _answer(source, variables)
    identity = study_identity(tree.case, source.options, None) | {"purpose": "Pyomo answer"}
    with Folder(Path(out)).claim(identity):
        known_rows = source.model.program.row_count
        parts, exact, notes = _as_it_stands(source, x), _dispatch(model, variables, source, x), [_OWN]
        if _passes(source, parts) or not _keeps_the_rows(source, x):  # the audit will say what is wrong
            parts = [
                _with_prices(part, own.schedule) for part, own in zip(parts, exact, strict=False)
            ] or parts
        elif exact:
            parts, notes = [each.schedule for each in exact], [*notes, _DISPATCHED]
        elif source.model.program.row_count > known_rows:
            _add_gas_cuts(model, variables, source, known_rows)
            raise SolveError(
                "the gas network cannot deliver this answer's fuel, and no dispatch with its commitments "
                "was found. The cuts that it breaks are now in the model's `gas_cuts`: solve it again"
            )
        relaxed, lp = source.relaxation()
        bound, by_name = relaxed.proven(lp) if lp.solved else -math.inf, _by_name(source, parts)
        plan = Plan(
            case=tree.case,
            scenarios=tree.scenarios,
            coupling=relaxed.context.form.coupling,
            options=source.options,
            status="gap_reached",  # the writer corrects this if it is untrue
            objective_bound=bound,
            expected_cost_bound=-math.inf if tree.case.risk.cvar_weight else bound,
            load_schedule=by_name.get,
            store_values=tuple(store_values(tree, dict(enumerate(each.end_prices for each in exact))))
            if exact
            else (),
            iterations=(),
            lole_cap=None,
            seconds=time.monotonic() - started,
            notes=tuple(notes),
        )
        write_results(plan, Path(out))
    return Results(out)


def _variables(model: Any, source: Source) -> list[Any]:
    """By the program's column. They are found by name, since the model may be a clone."""
    variables: list[Any] = [None] * source.columns
    for family in source.families:
        variable = model.variables.component(family.name)
        for column, index in zip(family.columns.tolist(), family.indices, strict=True):
            variables[column] = variable[index]
    return variables


def _answer(source: Source, variables: list[Any]) -> Floats:
    """A solver gives no value to a variable that nothing uses."""
    program, x = source.model.program, np.array([variable.value for variable in variables], float)
    if np.isnan(x[program.cost != 0]).any() or np.isnan(x).all():
        raise refusal("model", "holds no answer; solve it, and load the solution")
    x = np.where(np.isnan(x), np.clip(0.0, program.lower, program.upper), x)
    return np.where(program.integer & (np.abs(x - np.rint(x)) < 1e-4), np.rint(x), x)


def _as_it_stands(source: Source, x: Floats) -> list[Schedule]:
    """By stretch, with the pressures that deliver its gas, and no prices."""
    model, system = source.model, source.cache.system
    model.gas.deliver(x)
    solution = Solution(x, np.zeros(model.program.row_count), np.ones(len(model.hours)))
    series: dict[str, Floats] = {}
    for family in model.context.families.values():
        series |= family.series(solution)
    on = model.context[Commitment].on.value(x)  # unrounded, so that the audit sees a status that is not whole
    series |= {"thermal_on": on[:, system.thermal], "hydro_on": on[:, system.hydro]}
    series |= {name: series[name] * np.nan for name, each in SERIES.items() if each.about.price}
    return [
        Schedule(
            start_hour=stretch.start_hour,
            **{name: values[model.hours.stretch == at] for name, values in series.items()},
        )
        for at, stretch in enumerate(source.stretches)
    ]


def _dispatch(pyomo_model: Any, variables: list[Any], source: Source, x: Floats) -> list[Committed]:
    """With the answer's commitments, true heads and real gas flows. Empty if that cannot be done."""
    model = Model(source.context("fixed"))
    model.grid.split_by_bus(np.ones(len(model.hours), bool))
    if not carry_over(pyomo_model, variables, source, model):
        return []
    lp = model.open_lp(None, sifted=False)
    search = Search(model, lp, _GAP, Clock(None))
    search.dispatcher.heads.move(source.model.hydro.volume_hm3.value(x))
    if not (search.hold(x) and search.dispatcher.settle(_GAP * model.cost_scale(lp.x))):
        return []
    return extract(model, lp.x, lp.duals(), search.dispatcher.free_duals)


def _with_prices(schedule: Schedule, priced: Schedule) -> Schedule:
    return replace(
        schedule, **{name: getattr(priced, name) for name, each in SERIES.items() if each.about.price}
    )


def _by_name(source: Source, parts: list[Schedule]) -> dict[str, Schedule]:
    names = [stretch.scenario for stretch in source.stretches]
    return {
        name: join_schedules([part for part, own in zip(parts, names, strict=True) if own == name])
        for name in dict.fromkeys(names)
    }


def _passes(source: Source, parts: list[Schedule]) -> bool:
    by_name = _by_name(source, parts)
    for scenario in source.tree.scenarios:
        whole = join_schedules([by_name[name] for name in (FIRST_STAGE, scenario.name) if name in by_name])
        check_schedule(replay := Replay(source.tree.case, scenario, whole))
        if replay.violations:
            return False
    return True


def _keeps_the_rows(source: Source, x: Floats) -> bool:
    """Whether it is an answer to the model as it was exported."""
    program, rows = source.model.program, source.rows
    activity, slack = rows.matrix @ x, _FEASIBLE * (abs(rows.matrix) @ np.abs(x) + 1)
    within = np.abs(x - x.clip(program.lower, program.upper)) <= _FEASIBLE * (np.abs(x) + 1)
    kept = (activity >= rows.lower - slack) & (activity <= rows.upper + slack)
    return bool(kept.all() and within.all() and (x == np.rint(x))[program.integer].all())


def _add_gas_cuts(model: Any, variables: list[Any], source: Source, known_rows: int) -> None:
    if model.component("gas_cuts") is None:
        model.gas_cuts = pyo.ConstraintList()
    for relation in relations(source.model.program.rows_since(known_rows), variables):
        model.gas_cuts.add(relation)
