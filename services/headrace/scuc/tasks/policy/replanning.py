"""Operating as a planner would who takes every later period to bring its means."""

from headrace.arrays import Floats
from headrace.contracts.scuc import Cuts
from headrace.scuc.tasks.policy.chain import Chain
from headrace.scuc.tasks.policy.stage import Answer, Draw


class Replanner:
    """Following the cuts of the mean future is to plan afresh in each period, if they are exact where they
    are used. So each path is run again, with cuts at its own states, until they are."""

    def __init__(self, chain: Chain) -> None:
        self._chain, self._futures = chain, chain.futures_of(Cuts.none(chain.stages.size))
        for _ in range(chain.tuning.first_mean_passes):
            self._run([])

    def cost(self, draws: list[Draw]) -> float:
        chain = self._chain
        for _ in range(chain.tuning.most_replans):
            cost, missed = self._run(draws)
            if missed <= chain.tuning.replan_tolerance * abs(cost):
                break
            self._run(draws[: chain.rng.integers(len(draws))])  # one of the plans that were made on the way
        return cost

    def _run(self, draws: list[Draw]) -> tuple[float, float]:
        """Along these draws and then the means. Returns the cost, and what the cuts missed on the way."""
        lps, state, cost, visited = self._chain.lps, self._chain.stages.initial, 0.0, []
        for number, stage in enumerate(lps):
            visited.append((number, state))
            answer = self._solve(number, draws[number] if number < len(draws) else stage.mean_draw, state)
            cost, state = cost + answer.cost, answer.end
        missed = 0.0
        for number, state in reversed(visited[1:]):
            answer, future = self._solve(number, lps[number].mean_draw, state), self._futures[number]
            if (gain := answer.value - future.at(state)) > 0:
                future.add(answer.value - float(answer.gradient @ state), -answer.gradient)
                missed = max(missed, gain)
        return cost, missed

    def _solve(self, number: int, draw: Draw, state: Floats) -> Answer:
        later = self._futures[number + 1] if number + 1 < len(self._futures) else None
        return self._chain.lps[number].solve(draw, state, later)
