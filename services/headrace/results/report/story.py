"""A line on what makes a scenario differ from the forecast."""

from collections import Counter

import numpy as np

from headrace.arrays import Bools, Floats
from headrace.case.model import Case
from headrace.case.routes import mw_per_m3s_below
from headrace.results.replay import Replay

_NOTICEABLE = 0.005
_NAMED = 2  # outages, and profiles of other kinds


def story(replay: Replay) -> str:
    """Shares are of the forecast's total after the first stage."""
    case, scenario = replay.case, replay.scenario
    later = slice(case.horizon.first_stage_hours, None)
    changed = {
        name: values
        for name, values in scenario.profiles.items()
        if not np.allclose(values, case.profiles[name], rtol=1e-7, atol=1e-9)
    }
    kinds = _kinds(case)
    known = {name for sizes in kinds.values() for name in sizes}
    others = [name for name in changed if name not in known]
    kinds |= {f"profile {name}": {name: 1.0} for name in others[:_NAMED]}
    shifts = []
    for kind, sizes in kinds.items():
        if sizes.keys() & changed.keys():
            forecast, found = (
                np.sum([size * profiles[name][later] for name, size in sizes.items()], axis=0)
                for profiles in (case.profiles, {**case.profiles, **changed})
            )
            shifts.append(_shift(case, kind, forecast, found))
    parts = [text for _, text in sorted(shifts, key=lambda shift: -shift[0])]
    if len(others) > _NAMED:
        parts.append(f"other profiles that differ: {len(others) - _NAMED:,}")
    text = "; ".join(parts + _outages(replay)) or "as forecast"
    return f"{text[0].upper() + text[1:] if parts or not scenario.outages else text}."


def _kinds(case: Case) -> dict[str, dict[str, float]]:
    """For each kind, the size of what follows each profile."""
    worth, max_mw = mw_per_m3s_below(case), {unit.unit: unit.max_mw for unit in case.thermal}
    uses: dict[str, list[tuple[str | None, float]]] = {
        # By the energy that it can give, or by volume where there are no plants.
        "inflow": [(node.inflow_profile, worth[node.reservoir] or 1e-9) for node in case.water_nodes],
        "load": [(load.profile, load.peak_mw) for load in case.loads],
        "renewable output": [(unit.profile, unit.capacity_mw) for unit in case.renewables],
        "firm gas demand": [(load.profile, load.peak_mmbtu_h) for load in case.gas_loads if load.is_firm],
        "interruptible gas demand": [(x.profile, x.peak_mmbtu_h) for x in case.gas_loads if not x.is_firm],
        "well prices": [(w.price_profile, w.price_per_mmbtu * w.max_mmbtu_h) for w in case.gas_supplies],
        "fuel prices": [
            (fuel.fuel_price_profile, fuel.fuel_price_per_mmbtu * max_mw[fuel.unit]) for fuel in case.fuels
        ],
    }
    kinds: dict[str, dict[str, float]] = {kind: {} for kind in uses}
    for kind, rows in uses.items():
        for name, size in rows:
            if name:
                kinds[kind][name] = kinds[kind].get(name, 0.0) + size
    return kinds


def _shift(case: Case, kind: str, forecast: Floats, found: Floats) -> tuple[float, str]:
    """Where the total hides a much larger swing, the period of that swing is told too."""
    horizon = case.horizon
    starts = np.array(horizon.boundaries[horizon.first_stage_periods : -1]) - horizon.first_stage_hours
    sizes, changes = np.add.reduceat(np.abs(forecast), starts), np.add.reduceat(found - forecast, starts)
    if not sizes.any():
        return 1.0, f"{kind} where the forecast has none"
    total, at = changes.sum() / sizes.sum(), int(np.abs(changes).argmax())
    swing = changes[at] / sizes[at] if sizes[at] else 0.0
    start = horizon.time_of(horizon.first_stage_hours + int(starts[at]))
    period = f"{_signed(swing)} in the period from {start.day} {start:%b %Y}"
    if abs(total) >= _NOTICEABLE:
        return abs(total), f"{kind} {_signed(total)}" + f" ({period})" * bool(abs(swing) > 3 * abs(total))
    if abs(swing) >= _NOTICEABLE:
        return abs(total), f"{kind} {period}"
    return 0.0, f"{kind} the same in total, but not hour by hour"


def _signed(share: float) -> str:
    return f"{share:+.0%}".replace("-", "\N{MINUS SIGN}")


def _outages(replay: Replay) -> list[str]:
    horizon = replay.case.horizon
    hours: dict[tuple[str, str], Bools] = {}
    for outage in replay.scenario.outages:
        start = horizon.hour_of(outage.start)
        key = outage.component, "derated" if outage.available_share else "out"
        hours.setdefault(key, np.zeros(horizon.hours, bool))[max(start, 0) : start + outage.hours] = True
    longest = Counter({key: int(during.sum()) for key, during in hours.items()}).most_common(_NAMED)
    parts = [f"{component} {how} for {count:,} h" for (component, how), count in longest]
    if more := len({component for component, _ in hours} - {component for (component, _), _ in longest}):
        parts.append(f"{more:,} more out or derated at times")
    return [", ".join(parts)] if parts else []
