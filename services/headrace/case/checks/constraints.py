"""Checks of own constraints and of combined-cycle plants."""

import numpy as np

from headrace.arrays import Floats
from headrace.case.checks.inspection import Inspection, Record, exceeds
from headrace.case.constraints import EVERY_ASSET
from headrace.case.names import shown
from headrace.case.schema.quantities import FOUND_AFTERWARDS, QUANTITIES, Assets
from headrace.case.schema.sums import Sums, window_edges

_ANY_QUANTITY = list(dict.fromkeys(name for own in QUANTITIES.values() for name in own))
_NEVER_SUMMED = {name for own in FOUND_AFTERWARDS.values() for name in own} - set(_ANY_QUANTITY)


def check_constraints(inspection: Inspection) -> None:
    _check_limits(inspection)
    _check_terms(inspection)
    _check_modes(inspection)


def _check_limits(inspection: Inspection) -> None:
    for record, row in inspection.rows("constraints", "min", "max", "min_profile", "max_profile"):
        for limit in "min", "max":
            if getattr(row, f"{limit}_profile") and getattr(row, limit) is None:
                record.fault(limit, f"a value is needed, because {limit}_profile multiplies it")
        plain = None not in (row.min, row.max) and not (row.min_profile or row.max_profile)
        if plain and exceeds(row.min, row.max):
            record.fault("min", f"{shown(row.min)} is above max, which is {shown(row.max)}")
    horizon = inspection.horizon
    for record, row in inspection.rows("constraints", "window", "initial"):
        if row.initial and (
            row.window == "hour" or (row.window == "day" and horizon and not horizon.start.hour)
        ):
            record.fault("initial", f"must be 0, because a new {row.window} opens at the start")
    named = inspection.named("constraints")
    if inspection.complete("constraint_terms", "constraint"):
        summed = {row.constraint for row in inspection.case.constraint_terms}
        for name in (name for name in named if name not in summed):
            file = inspection.origin("constraint_terms").file
            named[name].fault("constraint", f"{shown(name)} has no rows in {file}, so it sums nothing")
    for record, term in inspection.rows("terminal_cut_terms", "kind", "store"):
        owner = named.get(term.store) if term.kind == "constraint" else None
        if owner and owner.sound("window") and (window := owner.values.window) != "horizon":
            record.fault(
                "store", f"the window of {shown(term.store)} must be the horizon, but is the {window}"
            )


def _check_terms(inspection: Inspection) -> None:
    if not inspection.records["constraint_terms"] or inspection.unread & {*QUANTITIES, *FOUND_AFTERWARDS}:
        return
    assets, suggest = Assets(inspection.case), inspection.findings.suggest
    for record, term in inspection.rows("constraint_terms", "name", "quantity"):
        name, quantity, found = shown(term.name), shown(term.quantity), assets.find(term.name, term.quantity)
        tables = [table for table, _ in assets.by_name.get(term.name, ())]
        own = [each for asset in assets.by_name.get(term.name, ()) for each in assets.quantities(*asset)]
        if len(files := dict.fromkeys(inspection.origin(table).file for table, _ in found)) > 1 and tables:
            record.fault("name", f"{name} has {quantity} in both {' and '.join(files)}; rename one of them")
        elif found:
            continue
        elif term.quantity == "supply_mmbtu_h" and "gas_nodes" in tables:
            record.fault("name", f"{name} is a gas node; name each of its wells instead")
        elif term.quantity in _NEVER_SUMMED:
            cause = "is found after the units are scheduled, so it cannot be limited here"
            record.fault("quantity", f"{quantity} {cause}; use the gas network's own limits, or fuel_mmbtu")
        elif not tables and term.name != EVERY_ASSET:
            known = [each for each in assets.by_name if assets.find(each, term.quantity)] or assets.by_name
            record.fault("name", f"no asset with a schedule is named {name}{suggest(term.name, known)}")
        elif tables:
            choices = f"choose from {', '.join(map(shown, dict.fromkeys(own)))}" if own else "it has none"
            record.fault("quantity", f"{quantity} is no quantity of {name} that can be summed; {choices}")
        else:
            hint = "" if term.quantity in _ANY_QUANTITY else suggest(term.quantity, _ANY_QUANTITY)
            record.fault("quantity", f"no asset of this case has {quantity}{hint}")


def _check_modes(inspection: Inspection) -> None:
    units, owners = inspection.named("thermal"), dict[str, Record]()
    for record, plant in inspection.rows("combined_cycles", "plant", "modes"):
        if plant.plant in units or plant.plant in inspection.named("hydro"):
            record.fault("plant", f"{shown(plant.plant)} is already the name of a unit")
        modes = {name: units[name] for name in plant.modes if name in units}
        for name, mode in modes.items():
            if (first := owners.setdefault(name, record)) is not record:
                record.fault("modes", f"{shown(name)} is already a mode of the plant in row {first.row}")
            elif mode.sound("must_run") and mode.values.must_run:
                cause = "a mode cannot be made to run; keep its plant on with a constraint on its modes' `on`"
                mode.fault("must_run", cause)
        on = [name for name, mode in modes.items() if mode.sound("initial_h") and mode.values.initial_h > 0]
        if len(on) > 1:
            cause = (
                f"{shown(on[1])} and {shown(on[0])} are modes of {shown(plant.plant)}, so only one can be on"
            )
            modes[on[1]].fault("initial_h", cause)
    plants = inspection.named("combined_cycles")
    for record, row in inspection.rows("mode_transitions", "plant", "from_mode", "to_mode"):
        if row.from_mode == row.to_mode:
            record.fault("to_mode", "is the same as from_mode; a plant may always stay as it is")
        elif (owner := plants.get(row.plant)) and owner.sound("modes"):
            for column in "from_mode", "to_mode":
                if (name := getattr(row, column)) is not None and name not in owner.values.modes:
                    record.fault(column, f"{shown(name)} is not a mode of {shown(row.plant)}")


def check_reach(inspection: Inspection) -> None:
    """Hard limits that the sizes of the assets rule out. It needs a case with no other fault."""
    case = inspection.case
    if not case.constraints:
        return
    sums = Sums(case)
    for at, (record, row) in enumerate(inspection.rows("constraints")):
        if row.penalty is not None:
            continue
        edges = window_edges(case.horizon, row.window)
        least, most = (
            row.initial * (edges[:-1] == 0) + np.diff(edges) * each[at]
            for each in (sums.least_an_hour, sums.most_an_hour)
        )
        follows = {row.min_profile, row.max_profile}
        futures = [each for each in case.scenarios if follows & each.profiles.keys()]
        for future in futures + [None] * (not futures or len(futures) < len(case.scenarios)):
            profiles = {**case.profiles, **(future.profiles if future else {})}
            low, high = (
                np.full(len(least), limit) * (profiles[name][edges[1:] - 1] if name else 1.0)
                for limit, name in ((sums.min[at], row.min_profile), (sums.max[at], row.max_profile))
            )
            for column, missed, limit, rival, what in (
                ("min", _above(low, high), low, high, "its max is"),
                ("min", _above(low, most), low, most, "its terms sum to at most"),
                ("max", _above(least, high), high, least, "its terms sum to at least"),
            ):
                if len(missed) and record.sound("min", "max"):
                    first, where = missed[0], f" of {shown(future.name)}" if future else ""
                    when = f"{row.window} from {case.horizon.time_of(edges[first]):%Y-%m-%dT%H:%M}{where}"
                    figures = f"its {column} is {limit[first]:,.10g}, but {what} {rival[first]:,.10g}"
                    record.fault(column, f"{shown(row.constraint)} cannot be met in the {when}: {figures}")


def _above(values: Floats, limits: Floats) -> list[int]:
    return np.flatnonzero(values > limits + 1e-9 * np.abs(np.nan_to_num(limits)).clip(1.0, 1e15)).tolist()
