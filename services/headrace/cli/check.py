"""`headrace check`: find every fault in a case without solving it."""

import argparse
from typing import TYPE_CHECKING

from headrace.cli.changes import add_change_options, changed_case
from headrace.cli.options import Subparsers, add_case_argument
from headrace.cli.terminal import count, plain

if TYPE_CHECKING:
    from headrace.case.model import Case

# What to call the rows of each table; an irregular plural follows the slash.
_NOUNS = {
    "grid": {"buses": "bus/buses", "lines": "line", "dc_links": "DC link", "losses": "loss tranche"},
    "demand": {"loads": "load", "shedding": "shedding contract", "gas_loads": "gas load"},
    "units": {
        "thermal": "thermal unit",
        "hydro": "hydro plant",
        "renewables": "renewable",
        "storage": "store",
        "fuel_stocks": "fuel stock",
        "dual_fuel": "second fuel",
        "combined_cycles": "combined-cycle plant",
    },
    "water": {
        "reservoirs": "lake or junction/lakes and junctions",
        "channels": "channel",
        "pumps": "pump",
        "withdrawals": "withdrawal",
        "water_limits": "limit",
        "contingent_storage": "contingent tier",
        "terminal_values": "terminal value",
        "terminal_cuts": "terminal cut",
    },
    "gas": {
        "gas_nodes": "node",
        "pipes": "pipe",
        "compressors": "compressor",
        "gas_supplies": "supply/supplies",
        "gas_storage": "store",
        "gas_contracts": "contract",
    },
    "own limits": {"constraints": "constraint", "constraint_terms": "term"},
}


def add_parser(subparsers: Subparsers) -> None:
    purpose = "list every fault in a case, without solving it"
    parser = subparsers.add_parser("check", help=purpose, description=f"{purpose.capitalize()}.")
    add_case_argument(parser)
    add_change_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    case = changed_case(args)
    if case.gas_nodes:
        from headrace.gas.conflicts import require_possible

        require_possible(case)
    print(f"{plain(case.name)}: no faults.\n{describe(case)}")


def describe(case: "Case") -> str:
    """A few lines on what the case holds, so that a table that was left out shows."""
    horizon = case.horizon
    lines = {
        "time": f"{count(horizon.hours, 'hour')} from {horizon.start:%Y-%m-%d %H:%M}"
        f" in {count(horizon.periods, 'period')}"
        + f", discounted at {100 * horizon.discount_rate:g}% a year"
        * bool(horizon.discount_rate),
        **{group: _counts(case, nouns) for group, nouns in _NOUNS.items()},
        "reserve": _reserve(case),
        "rivers": _rivers(case),
        "futures": _futures(case),
    }
    return "\n".join(f"  {group:<8} {text}" for group, text in lines.items() if text)


def _counts(case: "Case", nouns: dict[str, str]) -> str:
    sizes = ((len(getattr(case, table)), noun) for table, noun in nouns.items())
    return ", ".join(count(size, *noun.split("/")) for size, noun in sizes if size)


def _reserve(case: "Case") -> str:
    from headrace.case.advice.defaults import reserve_withheld

    tables = " or ".join(reserve_withheld(case))
    return tables and f"none from {tables}, where max_reserve_mw is 0"


def _rivers(case: "Case") -> str:
    from headrace.case.advice.defaults import empty_rivers

    plants = empty_rivers(case)
    return f"empty at the start below {count(len(plants), 'plant')}, where initial_release_m3s is 0" * bool(
        plants
    )


def _futures(case: "Case") -> str:
    from headrace.case.advice.sampling import unsampled

    own, planned = f"{count(len(case.scenarios), 'scenario')} of its own", case.default_scenario_count
    if case.samples_futures:
        drawn = f"{count(planned, 'scenario')} from {count(max(case.uncertainty.samples, planned), 'sample')}"
        return f"{drawn}, drawn on {own}" if case.scenarios else drawn
    if case.scenarios:
        unused = ", ".join(unsampled(case))
        if unused and case.uncertainty.combine_own_scenarios is False:
            return f"{own}, used as given, with no further draws from {unused}"
        return f"{own}; nothing is sampled from {unused}" if unused else own
    if case.horizon.first_stage_hours == case.horizon.hours:
        return "1 scenario, the forecast only: the first stage takes the whole horizon"
    return "1 scenario, the forecast only"
