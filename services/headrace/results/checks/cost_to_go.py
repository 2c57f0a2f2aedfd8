"""What the terminal cuts charge for the levels that a schedule leaves."""

from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.results.checks.constraints import windows_of
from headrace.results.checks.gas import burnt_by_window
from headrace.results.checks.linepack import held_mmbtu
from headrace.results.checks.river import River
from headrace.results.replay import Replay, labels


def charge_cuts(replay: Replay) -> None:
    if not (cuts := {row.cut: row.cost for row in replay.case.terminal_cuts}):
        return
    river, levels = River(replay.case), final_levels(replay)
    for route in river.routes(replay.schedule):
        if route.end:
            levels["reservoir", route.end] += HM3_PER_M3S_HOUR * route.arriving_m3s[replay.hours :].sum()
    for term in replay.case.terminal_cut_terms:
        cuts[term.cut] -= term.value_per_unit * levels[term.kind, term.store]
    replay.costs["cost_to_go"][-1] += max(cuts.values())


def final_levels(replay: Replay) -> dict[tuple[str, str], float]:
    """By kind and name, without water in transit. A contract's or a constraint's is its last window's sum."""
    case, schedule, river = replay.case, replay.schedule, River(replay.case)
    burnt = [burnt_by_window(replay, contract)[1][-1] for contract in case.gas_contracts]
    kinds = (
        ("reservoir", river.names, river.volumes_hm3(schedule)[-1].tolist()),
        ("battery", labels(case.storage, "unit"), schedule.storage_energy_mwh[-1].tolist()),
        ("gas_storage", labels(case.gas_storage, "storage"), schedule.gas_storage_level_mmbtu[-1].tolist()),
        ("contract", labels(case.gas_contracts, "contract"), burnt),
        ("fuel_stock", labels(case.fuel_stocks, "stock"), schedule.fuel_stock_level_mmbtu[-1].tolist()),
        ("linepack", labels(case.pipes, "pipe"), held_mmbtu(replay)[-1].tolist()),
        ("constraint", labels(case.constraints, "constraint"), [w.total[-1] for w in windows_of(replay)]),
    )
    return {
        (kind, name): float(level)
        for kind, names, levels in kinds
        for name, level in zip(names, levels, strict=True)
    }
