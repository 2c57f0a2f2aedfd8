"""Headrace beside other ways to the same gap: `python -m benchmarks.rivals [whole paper pypsa egret]`."""

import argparse
import time
from contextlib import closing
from dataclasses import replace

from benchmarks.cold_start import open_problem
from benchmarks.measure import Record, measure
from benchmarks.paper_scheme import solve_as_paper
from benchmarks.peers.answer import Answer
from benchmarks.studies import CASES, DATA
from headrace.case.model import Case
from headrace.contracts.scuc import ExtensiveFormResult, ExtensiveFormTask
from headrace.contracts.study import StudyOptions
from headrace.local import LocalPool
from headrace.slots import Slot

_GAP, _SCENARIOS = 0.01, 3
# Each rival gets a size that it can finish, and one nearer to real use.
_SIX_BUS, _PYPSA_HOURS = ("six-bus-days", "six-bus-weeks"), (24, 168)
_EGRET_GAP = 0.005
_RIVALS = ("whole", "paper", "pypsa", "egret")


def _undecomposed(case: Case, time_limit_s: float) -> Answer:
    """One MILP of the whole tree, in Headrace's own formulation and with its cuts."""
    started = time.monotonic()
    with closing(LocalPool(case, 1)) as pool, open_problem(case, _SCENARIOS, pool) as problem:
        tree = problem.tree
        weights = tree.weights(tree.probabilities)
        task = ExtensiveFormTask(
            stretches=tree.stretches(tree.nodes, weights),
            coupling=problem.coupling,
            gap=0.9 * _GAP,
            time_limit_s=time_limit_s,
        )
        result = pool.submit(task, priority=0, affinity="").result()
    assert isinstance(result, ExtensiveFormResult)
    cost = weights @ [part.cost for part in result.committed] if result.committed else None
    seconds = time.monotonic() - started
    return Answer(seconds, result.effort.seconds, result.effort.seconds, cost, result.bound, "")


class _Peers:
    """Built in a process of its own, since HiGHS fixes its thread count once."""

    def pypsa(self, case: Case, time_limit_s: float) -> Answer:
        from benchmarks.peers.pypsa_peer import solve_with_pypsa

        return solve_with_pypsa(case, _GAP, time_limit_s)

    def egret(self, day: str, time_limit_s: float) -> Answer:
        from benchmarks.peers.egret_tight import solve_with_egret

        return solve_with_egret(DATA / f"pglib-uc/rts_gmlc/{day}.json", _EGRET_GAP, time_limit_s)


def _peer(method: str, *args: object) -> Answer:
    from benchmarks import rivals  # the class must be found by this name, not as __main__'s

    slot = Slot(rivals._Peers)
    try:
        return slot.call(method, *args)
    finally:
        slot.kill()


def _report(name: str, ours: Record, theirs: Answer) -> None:
    reached = "no schedule" if theirs.gap is None else f"gap {theirs.gap:.2%}, cost {theirs.cost:,.0f}"
    agree = (theirs.cost is None or ours.bound <= theirs.cost * (1 + 1e-6)) and (
        theirs.bound or 0.0
    ) <= ours.cost * (1 + 1e-6)
    print(
        f"{name:26} {theirs.seconds:6.1f} s, {reached} {theirs.status} | "
        f"Headrace {ours.seconds:6.1f} s, gap {ours.gap:.2%}, cost {ours.cost:,.0f} | "
        f"ratio {theirs.seconds / ours.seconds:.1f} | bounds and costs {'agree' if agree else 'DISAGREE'}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rivals", nargs="*", default=_RIVALS, metavar="|".join(_RIVALS))
    parser.add_argument("--time-limit", type=float, default=180.0, help="seconds, for each run")
    days = [name.removeprefix("rts_gmlc-") for name in CASES if name.startswith("rts_gmlc-")]
    parser.add_argument("--days", nargs="+", default=days, help="for egret")
    args = parser.parse_args()
    options = StudyOptions(gap=_GAP, time_limit_s=args.time_limit)
    for name in _SIX_BUS if {"whole", "paper"} & set(args.rivals) else ():
        ours = measure(case := CASES[name](), replace(options, scenarios=_SCENARIOS))
        if "whole" in args.rivals:
            _report(f"one MILP, {name}", ours, _undecomposed(case, args.time_limit))
        if "paper" in args.rivals:
            _report(f"the paper, {name}", ours, solve_as_paper(case, _SCENARIOS, _GAP, args.time_limit))
    for hours in _PYPSA_HOURS if "pypsa" in args.rivals else ():
        from benchmarks.peers.pypsa_peer import common_case

        case = common_case(hours)
        _report(f"PyPSA, {hours} h", measure(case, options), _peer("pypsa", case, args.time_limit))
    for day in args.days if "egret" in args.rivals else ():
        ours = measure(CASES[f"rts_gmlc-{day}"](), replace(options, gap=_EGRET_GAP))
        _report(f"Egret {day}", ours, _peer("egret", day, args.time_limit))


if __name__ == "__main__":
    main()
