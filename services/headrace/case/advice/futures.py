"""The futures that a case states itself, as hourly totals. Sampled ones are not drawn here."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from headrace.arrays import Floats
from headrace.case.model import Case
from headrace.case.names import shown
from headrace.case.scenario import Outage, Scenario


class Future:
    def __init__(self, case: Case, scenario: Scenario | None) -> None:
        self.case, self._scenario = case, scenario
        self.profiles = {**case.profiles, **(scenario.profiles if scenario else {})}
        self._derates = {row.component: row.profile for row in case.availability if row.profile}
        self._outages: dict[str, list[Outage]] = defaultdict(list)
        for outage in (*case.planned_outages, *(scenario.outages if scenario else ())):
            self._outages[outage.component].append(outage)

    def factor(self, profile: str | None) -> Floats:
        return self.profiles[profile] if profile else np.ones(self.case.horizon.hours)

    def share(self, component: str) -> Floats:
        """What is available of it in each hour."""
        share = np.ones(self.case.horizon.hours)
        if component in self._derates:
            share *= self.profiles[self._derates[component]]
        for outage in self._outages.get(component, ()):
            first = self.case.horizon.hour_of(outage.start)
            hours = slice(max(first, 0), max(first + outage.hours, 0))
            share[hours] = np.minimum(share[hours], outage.available_share)
        return share

    def available(self, sizes: Iterable[tuple[str, float]]) -> Floats:
        """The sum of these components' sizes, less their outages."""
        varying, steady = np.zeros(self.case.horizon.hours), 0.0
        for component, size in sizes:
            if component in self._outages or component in self._derates:
                varying += size * self.share(component)
            else:
                steady += size
        return varying + steady

    def following(self, sizes: Iterable[tuple[str, float]]) -> Floats:
        """The sum of each size times its profile."""
        by_profile: dict[str, float] = defaultdict(float)
        for profile, size in sizes:
            by_profile[profile] += size
        hourly = (size * self.profiles[profile] for profile, size in by_profile.items())
        return sum(hourly, np.zeros(self.case.horizon.hours))

    def when(self, hour: int, last_hour: int | None = None) -> str:
        """The time, and the scenario unless all up to `last_hour` is in the first stage."""
        horizon = self.case.horizon
        time = f"{horizon.time_of(hour):%Y-%m-%d %H:%M}"
        if self._scenario is None or (last_hour or hour) < horizon.first_stage_hours:
            return time
        return f"{time} in scenario {shown(self._scenario.name)}"


def futures(case: Case) -> Iterator[Future]:
    """The case's own scenarios, or else the forecast."""
    return (Future(case, scenario) for scenario in case.scenarios or (None,))


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
