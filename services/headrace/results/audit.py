"""Rechecks a results folder hour by hour, in code that shares nothing with the planning model."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from headrace.case.model import Case
from headrace.case.reader import read_scenarios
from headrace.case.scenario import Scenario
from headrace.case.schedule import Schedule, join_schedules
from headrace.case.settings import Coupling
from headrace.contracts.study import FIRST_STAGE
from headrace.errors import InputError
from headrace.results import claims
from headrace.results.checks import (
    constraints,
    cost_to_go,
    fuel_stores,
    gas,
    gas_demand,
    grid,
    linepack,
    losses,
    modes,
    prices,
    reserve,
    resources,
    units,
    water,
    water_costs,
    wells,
)
from headrace.results.figures import Outcome, outcome_of, recompute_figures
from headrace.results.findings import PRICES, AuditReport, Violation
from headrace.results.reader import read_summary
from headrace.results.replay import Replay, prices_by_waiver
from headrace.results.sheets import read_sheet
from headrace.results.tables import ScheduleReader
from headrace.results.waivers import WaiverLedger

_CHECKS = (
    units.check_thermal,
    units.check_hydro_units,
    modes.check_modes,
    water.check_water,
    water_costs.charge_water,
    resources.check_renewables,
    resources.check_batteries,
    resources.check_shedding,
    reserve.charge_reserve,
    grid.check_balance,
    grid.check_links,
    grid.check_lines,
    losses.check_losses,
    gas.check_gas_nodes,
    wells.check_wells,
    gas_demand.check_interruptions,
    gas_demand.check_compressor_power,
    gas.check_pipes,
    linepack.check_linepack,
    gas.check_compressors,
    fuel_stores.check_gas_storage,
    gas.check_contracts,
    fuel_stores.check_fuel_stocks,
    constraints.check_constraints,
    cost_to_go.charge_cuts,
)


def check_schedule(replay: Replay) -> None:
    """Every limit but the operation rules, and every cost."""
    with np.errstate(over="ignore", invalid="ignore"):  # absurd values are violations, not warnings
        for check in _CHECKS:
            check(replay)


def audit(case: Case, folder: str | Path) -> AuditReport:
    """Checks every constraint over each stitched scenario, and every figure in summary.json.

    Raises InputError if `folder` holds no finished results.
    """
    folder = Path(folder)
    summary = read_summary(folder)
    coupling = summary.get("coupling", case.default_coupling)
    auditor = Auditor(
        case, folder, waivers="waivers" in summary, prices_checked=summary.get("prices_checked") is True
    )
    if coupling not in ("rule", "reservoir"):
        auditor.add(claims.false_claim("summary.json", f"coupling is {coupling!r}, not rule or reservoir"))
    reservoirs = claims.ReservoirClaims(folder)
    auditor.check_schedules(coupling, reservoirs.check)
    for violation in reservoirs.violations:
        auditor.add(violation)
    if "waivers" in summary and auditor.figures:
        for cause in auditor.waivers.differences(folder / "waivers.csv"):
            auditor.add(claims.false_claim("waivers.csv", cause))
    iterations = None
    if not claims.from_first_release(summary):
        try:
            iterations = read_sheet(folder / "iterations.csv")[["iteration", "lower_bound"]]
        except (OSError, ValueError, KeyError) as error:
            auditor.add(claims.false_claim("iterations.csv", f"cannot be read: {error}"))
    return auditor.verdict(summary, iterations)


class Auditor:
    """Replays the written schedules one scenario at a time, to keep memory flat."""

    def __init__(self, case: Case, folder: Path, *, waivers: bool, prices_checked: bool) -> None:
        """Unless `prices_checked`, prices that disagree with the dispatch are a note and no violation."""
        self._prices_checked, self.mispriced = prices_checked, ""
        self._case, self._folder, self._waivers_allowed = case, folder, waivers
        self.waivers = WaiverLedger()
        self._violations: dict[tuple[str | None, str, str, int | None, str], Violation] = {}
        self._outcomes: list[Outcome] = []
        self._not_secured: dict[str, float] = {}
        self.figures: dict[str, Any] | None = None  # once every scenario has been replayed

    def add(self, violation: Violation) -> None:
        """Every scenario replays the first stage, whose violations are kept once."""
        key = (violation.scenario, violation.check, violation.asset, violation.hour, violation.cause)
        self._violations.setdefault(key, violation)

    def check_schedules(self, coupling: Coupling, observe: Callable[[Replay], None]) -> None:
        scenarios = self._scenarios()
        for replay in self._replays(scenarios):
            check_schedule(replay)
            with np.errstate(over="ignore", invalid="ignore"):
                if coupling == "rule":
                    water.check_rules(replay)
                self._outcomes.append(outcome_of(replay))
                if not replay.violations:  # prices say nothing of a schedule that is not feasible
                    prices.check_prices(replay)
                prices.require_prices(replay)
            for violation in replay.violations:
                self.add(violation)
            for line in np.flatnonzero(replay.hours_not_secured):
                name, hours = self._case.lines[line].line, replay.hours_not_secured[line]
                self._not_secured[name] = self._not_secured.get(name, 0) + replay.scenario.probability * hours
            self.waivers.add(replay)
            observe(replay)
        if scenarios and len(self._outcomes) == len(scenarios):
            self.figures = recompute_figures(self._outcomes, self._case.risk)
            if self._waivers_allowed:
                self.figures["waivers"] = {
                    kind: {
                        "expected_amount": sum(
                            each.probability * each.waived[kind] for each in self._outcomes
                        ),
                        "price": price,
                    }
                    for kind, price in prices_by_waiver(self._case).items()
                }
            if self._case.security.n_minus_1:
                skipped = [{"line": line, "hours": float(hours)} for line, hours in self._not_secured.items()]
                self.figures["n_minus_1_skipped"] = skipped

    def verdict(self, summary: Mapping[str, Any], iterations: pd.DataFrame | None) -> AuditReport:
        """The violations found so far, and any in what `summary` and `iterations` claim."""
        figures, notes = self.figures or {}, []
        if figures:
            at_fork = sum(outcome.probability * outcome.fork_reserve_cost for outcome in self._outcomes)
            for violation in claims.check_summary(self._case, summary, figures, at_fork):
                self.add(violation)
            for violation in (
                () if iterations is None else claims.check_earlier_bounds(summary, iterations, figures)
            ):
                self.add(violation)
            if claims.cap_declared_unmet(summary):
                notes.append(f"The cap on LOLE was declared unmet: LOLE is {figures['lole_h']:,.4g} h.")
        if self._not_secured:
            notes.append(f"N-1 skips lines whose loss would split the grid: {', '.join(self._not_secured)}.")
        violations = sorted(self._violations.values(), key=lambda found: found.hour or 0)
        if not self._prices_checked and (mispriced := [each for each in violations if each.check == PRICES]):
            self.mispriced = (
                f"Some prices disagree with the dispatch, so do not rely on them. The first: {mispriced[0]}."
            )
            notes.append(self.mispriced)
            violations = [each for each in violations if each.check != PRICES]
        split, hours = self._case.horizon.first_stage_hours, self._case.horizon.hours
        return AuditReport(
            violations=tuple(violations),
            hours_checked=split + len(self._outcomes) * (hours - split) if self._outcomes else 0,
            expected_cost=figures.get("expected_cost"),
            eens_mwh=figures.get("eens_mwh"),
            lole_h=figures.get("lole_h"),
            notes=tuple(notes),
        )

    def _scenarios(self) -> tuple[Scenario, ...]:
        try:
            scenarios = read_scenarios(self._case, self._folder / "scenarios")
        except InputError as error:
            for fault in error.faults:
                self.add(Violation(check="scenarios", asset="scenarios", cause=str(fault)))
            return ()
        for violation in claims.check_scenarios(self._case, scenarios):
            self.add(violation)
        return scenarios

    def _replays(self, scenarios: tuple[Scenario, ...]) -> Iterator[Replay]:
        split, hours = self._case.horizon.first_stage_hours, self._case.horizon.hours
        shared = self._read(FIRST_STAGE, range(split))
        for scenario in scenarios:
            replay = self._stitch(scenario, shared, self._read(scenario.name, range(split, hours)))
            if replay is not None:
                yield replay

    def _stitch(
        self, scenario: Scenario, shared: list[Schedule] | None, own: list[Schedule] | None
    ) -> Replay | None:
        return (
            None
            if shared is None or own is None
            else Replay(self._case, scenario, join_schedules(shared + own), self._waivers_allowed)
        )

    def _read(self, part: str, span: range) -> list[Schedule] | None:
        """One schedule, none for a part with no hours, or None if it cannot be read."""
        if not span:
            return []
        reader = ScheduleReader(self._case, self._folder / "schedule" / part, span)
        schedule = reader.read()
        for violation in reader.violations:
            self.add(violation)
        return None if schedule is None else [schedule]
