"""`headrace.to_pyomo`."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from headrace.api import checked_case
from headrace.arrays import Ints
from headrace.case.findings import Findings, refusal
from headrace.case.model import Case
from headrace.case.schedule import ASSET_TABLES
from headrace.case.schema.quantities import QUANTITIES
from headrace.case.settings import Coupling
from headrace.contracts.study import FIRST_STAGE, StudyOptions
from headrace.coordinator.problem.options import with_defaults
from headrace.coordinator.problem.tree import Node, Tree
from headrace.modelling.names import asset_names, names_for
from headrace.modelling.source import Family, Source
from headrace.scenarios.source import LocalScenarioSource
from headrace.scuc.algebra.highs import own_threads
from headrace.scuc.algebra.pyomo_terms import expressions, relations, set_limits
from headrace.scuc.formulation.own.quantities import Quantities

MAX_ASSET_HOURS = 500_000  # Pyomo needs a few kB for each
_IMPLIED = re.compile(r"balance|island \d+")  # by the balances of the buses


@own_threads()
def to_pyomo(
    case: Case | str | Path,
    *,
    scenarios: int | None = None,
    seed: int | None = None,
    coupling: Coupling | None = None,
    period: int | None = None,
    scenario: str | None = None,
) -> pyo.ConcreteModel:
    """The whole tree as a mixed-integer linear model, whose objective is that of `solve`.

    Gas enters as proven cuts and varying head as its envelope, so where they matter it is a relaxation. With
    `period`, counted from 1, the model is that period of `scenario` alone, and only the first has a known
    start. Raises InputError for bad input.
    """
    case = checked_case(case)
    options = with_defaults(
        case, StudyOptions(scenarios=scenarios, seed=seed, coupling=coupling, solver="pyomo"), None
    )
    assert options.scenarios and options.seed is not None
    drawn = LocalScenarioSource().generate(
        case, samples=case.uncertainty.samples, count=options.scenarios, seed=options.seed
    )
    tree = Tree(case, drawn)
    node = _chosen_node(tree, period, scenario)
    hours = sum(tree.hours(each).stop - tree.hours(each).start for each in ([node] if node else tree.nodes))
    if (size := hours * sum(len(getattr(case, table)) for table in QUANTITIES)) > MAX_ASSET_HOURS:
        cause = (
            f"{size:,} assets times hours are more than the {MAX_ASSET_HOURS:,} that a Pyomo model may have"
        )
        raise refusal(
            "to_pyomo", f"{cause}; ask for fewer scenarios or for one period, or shorten the horizon"
        )
    return _Writer(Source(tree, options, node)).model


def _chosen_node(tree: Tree, period: int | None, scenario: str | None) -> Node | None:
    periods, names = tree.case.horizon.periods, [each.name for each in tree.scenarios]
    if period is None:
        if scenario is not None:
            raise refusal("scenario", "picks the future of one period, so `period` is needed too")
        return None
    if not isinstance(period, int | np.integer) or not 1 <= period <= periods:
        raise refusal("period", f"must be a whole number from 1 to {periods}, not {period!r}")
    nodes = {tree.scenario(node).name: node for node in tree.nodes if node.period == period - 1}
    if len(nodes) == 1 and scenario in (None, *names, *nodes):
        return next(iter(nodes.values()))
    if scenario not in nodes:
        hint = Findings().suggest(scenario or "", names)
        raise refusal("scenario", f"must name the future whose period {period} is wanted{hint}")
    return nodes[scenario]


class _Writer:
    """Every index is an asset's name, a scenario and a time."""

    def __init__(self, source: Source) -> None:
        self._source, self._program, tree = source, source.model.program, source.tree
        hours = source.model.hours
        self._nodes = [
            (source.stretches[stretch].scenario, tree.case.horizon.time_of(hour))
            for stretch, hour in zip(hours.stretch.tolist(), hours.clock.tolist(), strict=True)
        ]
        model = self.model = pyo.ConcreteModel(name=tree.case.name)
        model.headrace_source, model.variables, model.rows = source, pyo.Block(), pyo.Block()
        self._variables: list[Any] = [None] * source.columns
        self._add_variables()
        self._add_rows()
        self._add_schedule()
        self._add_tree()
        cost, offset = sparse.csr_array(self._program.cost[None]), np.array([self._program.offset])
        model.objective = pyo.Objective(expr=next(expressions(cost, self._variables, offset)))

    def _add_variables(self) -> None:
        program = self._program
        for _, name, columns, indices in self._families(program.key, program.hour, of_rows=False):
            self.model.variables.add_component(name, variable := pyo.Var(indices))
            self._source.families.append(Family(name, indices, columns))
            for column, index in zip(columns.tolist(), indices, strict=True):
                self._variables[column] = variable[index]
        set_limits(self._variables, program.lower, program.upper, program.integer)

    def _add_rows(self) -> None:
        rows = self._source.rows
        for family, name, chosen, indices in self._families(rows.key, rows.hour, of_rows=True):
            if not _IMPLIED.fullmatch(family):
                stated = dict(zip(indices, relations(rows[chosen], self._variables), strict=True))
                self.model.rows.add_component(name, pyo.Constraint(indices, rule=stated))

    def _add_schedule(self) -> None:
        source, case = self._source, self._source.tree.case
        quantities = Quantities(source.model.context)
        for table, columns in QUANTITIES.items():
            about = ASSET_TABLES[table]
            indices = [(name, *node) for node in self._nodes for name in about.assets(case)]
            for column in columns if indices else ():
                own = (
                    source.flow_mw
                    if (table, column) == ("lines", "flow_mw")
                    else quantities.of(table, column)
                )
                stated = dict(
                    zip(indices, expressions(own.matrix, self._variables, own.constant), strict=True)
                )
                self.model.add_component(
                    f"{about.prefix}_{column}", pyo.Expression(indices, initialize=stated)
                )

    def _add_tree(self) -> None:
        model, source, tree = self.model, self._source, self._source.tree
        futures = {each.name: each.probability for each in tree.scenarios}
        if source.node:
            futures = {source.stretches[0].scenario: 1.0}
        model.nodes = pyo.Set(initialize=self._nodes, dimen=2)
        model.scenarios = pyo.Set(initialize=list(futures))
        model.probability = pyo.Param(model.scenarios, initialize=futures)
        paths = {name: [node for node in self._nodes if node[0] in (name, FIRST_STAGE)] for name in futures}
        model.path = pyo.Set(model.scenarios, initialize=paths, dimen=2)
        on_path = [
            [stretch.scenario in (name, FIRST_STAGE) for name in futures] for stretch in source.stretches
        ]
        cost = source.model.context.stretch_costs @ np.array(on_path, float)
        costs = dict(zip(futures, expressions(cost.matrix, self._variables, cost.constant), strict=True))
        model.cost = pyo.Expression(model.scenarios, initialize=costs)

    def _families(
        self, keys: Ints, hour: Ints, *, of_rows: bool
    ) -> Iterator[tuple[str, str, Ints, list[tuple[Any, ...]]]]:
        """Each one's name here and in Pyomo, its members' positions, and their indices."""
        known = asset_names(self._source.model.context, of_rows=of_rows)
        for family, members, assets in self._program.families_of(keys):
            names = names_for(family, known)
            labels = [names[at] if names else str(at + 1) for at in assets.tolist()]
            indices, seen = [], Counter[tuple[Any, ...]]()
            for label, at in zip(labels, hour[members].tolist(), strict=True):
                seen[index := (label, *self._nodes[at])] += 1
                indices.append(index if seen[index] == 1 else (f"{label} #{seen[index]}", *index[1:]))
            yield family, re.sub(r"\W+", "_", family.replace("-1", "minus 1").lower()), members, indices
