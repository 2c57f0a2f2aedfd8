"""What each switch earns: `python -m benchmarks.ablation [SWITCH...]` plans short cases with it off.

Everything runs in this process, so times are CPU seconds. Each line follows the default's on the same case.
"""

import argparse
import tempfile
import time
from typing import Any

from benchmarks.studies import CASES
from headrace.case.model import Case
from headrace.errors import HeadraceError
from tests.support.in_process import solve_inline
from tests.support.soak.switches import SWITCHES, without

_RIVERS, _FLEETS = ("six-bus-weeks", "ieee118-weeks"), ("rts-gmlc-weeks", "rts_gmlc-2020-01-27")
_SMALL = ("six-bus-days", "small-cascade")
# By a word in the switch's name, the cases on which it can act. Any other runs on rivers and fleets.
_ACTS_ON = {
    "extensive_form": _SMALL,
    "final_dispatch": _SMALL,
    "rule_segments": ("small-cascade", "ieee118-weeks"),
    "warm_start_cuts": _FLEETS,
    "sifting": ("ieee118-weeks", *_FLEETS),
    **dict.fromkeys(["gas", "water", "head", "rough", "load_block", "reachable"], _RIVERS),
}


def _cases_for(switch: str) -> tuple[str, ...]:
    return next((cases for word, cases in _ACTS_ON.items() if word in switch), (*_RIVERS, *_FLEETS))


def _run(case: Case, switch: str | None, **options: Any) -> str:
    started = time.process_time()
    with tempfile.TemporaryDirectory() as out:
        try:
            found = solve_inline(case, out, **without(*filter(None, [switch])), **options)
        except HeadraceError as error:
            return f"failed: {error}"
    return (
        f"{time.process_time() - started:7.1f} s  cost {found.expected_cost:15,.0f}  "
        f"bound {found.lower_bound:15,.0f}  gap {found.gap:6.2%} ({found.status})"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"Switches: {', '.join(SWITCHES)}")
    parser.add_argument("switches", nargs="*", metavar="SWITCH", help="any part of a name; default: all")
    parser.add_argument(
        "--cases", nargs="+", choices=CASES, metavar="NAME", help="in place of each switch's own"
    )
    parser.add_argument("--scenarios", type=int, default=2)
    parser.add_argument("--gap", type=float, default=0.01)
    parser.add_argument("--time-limit", type=float, default=120.0)
    args = parser.parse_args()
    chosen = [name for name in SWITCHES if any(part in name for part in args.switches or [""])]
    if not chosen:
        parser.error("no switch has such a name")
    options = {"scenarios": args.scenarios, "gap": args.gap, "time_limit_s": args.time_limit}
    cases = {switch: args.cases or _cases_for(switch) for switch in chosen}
    for name in dict.fromkeys(name for names in cases.values() for name in names):
        case = CASES[name]()
        print(name, flush=True)
        for switch in None, *(switch for switch in chosen if name in cases[switch]):
            print(f"  {switch or 'default':48}{_run(case, switch, **options)}", flush=True)


if __name__ == "__main__":
    main()
