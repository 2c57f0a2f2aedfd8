"""Operates a policy hour by hour: `python -m benchmarks.operation NAME`, after `benchmarks.policies NAME`.

Paths are drawn as in training, and each is also operated in the training model. The difference varies far
less than a path's cost, so a few paths say what hourly operation adds to the policy's simulated cost.
"""

import argparse
import shutil
import time
from dataclasses import replace

import numpy as np

import headrace
from benchmarks.measure import RECORDS
from benchmarks.policies import CASES
from headrace.case.model import Case
from headrace.case.settings import Uncertainty
from headrace.contracts.scuc import PolicyTask
from headrace.coordinator.policy.sampler import estimate_of
from headrace.gas.checker import LocalGasChecker
from headrace.scenarios.source import LocalScenarioSource
from headrace.scuc.tasks.cache import SolverCache
from headrace.scuc.tasks.policy.chain import Chain
from tests.support.reference.whole_tree import path_of


def costs_in_blocks(case: Case, policy: headrace.Policy, outcomes: np.ndarray) -> np.ndarray:
    task = PolicyTask(
        stretches=(),
        coupling=policy.summary["coupling"],
        purpose="operate",
        cuts=policy.cuts,
        autoregressive=False,
        risk_averse=False,
        seed=0,
        passes=0,
    )
    chain, costs = Chain(SolverCache(case, LocalGasChecker()), task), np.zeros(len(outcomes))
    chain.take(task)
    for path, drawn in enumerate(outcomes):
        state = chain.stages.initial
        for number, outcome in enumerate([0] * case.horizon.first_stage_periods + drawn.tolist()):
            answer = chain.solve(number, chain.lps[number].draws[outcome], state)
            costs[path], state = costs[path] + answer.cost, answer.end
    return costs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=CASES)
    parser.add_argument("--paths", type=int, default=6)
    args = parser.parse_args()
    case, policy = CASES[args.name](), headrace.Policy(RECORDS / f"policy-{args.name}")
    draws = LocalScenarioSource().generate(
        case, samples=case.uncertainty.samples, count=case.default_scenario_count, seed=policy.summary["seed"]
    )
    case, drawn_periods = case.with_futures(draws), case.horizon.periods - case.horizon.first_stage_periods
    chances = [each.probability for each in draws]
    outcomes = np.random.default_rng(0).choice(len(draws), (args.paths, drawn_periods), p=chances)
    paths = tuple(
        path_of(case, [draws[at] for at in drawn], f"p{number:02}", 1 / args.paths)
        for number, drawn in enumerate(outcomes)
    )
    shutil.rmtree(out := RECORDS / f"operated-{args.name}", ignore_errors=True)
    started = time.monotonic()
    hourly = headrace.simulate(
        replace(case, scenarios=paths, uncertainty=Uncertainty(scenarios=args.paths)), policy, out
    ).scenarios
    seconds = time.monotonic() - started
    extra = estimate_of(
        hourly.sort_values("name")["cost"].to_numpy() - costs_in_blocks(case, policy, outcomes)
    )
    above = [
        (policy.simulated_cost + each) / policy.lower_bound - 1
        for each in (extra.mean, extra.low, extra.high)
    ]
    print(
        f"{args.paths} paths in {seconds:.0f} s. Hours add {extra.low:,.0f} to {extra.high:,.0f}, "
        + "so operation costs {:.2%} more than the bound ({:.2%} to {:.2%})".format(*above)
    )


if __name__ == "__main__":
    main()
