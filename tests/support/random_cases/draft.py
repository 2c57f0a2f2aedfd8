"""A case under construction, with its source of random numbers."""

import random
from dataclasses import replace
from datetime import datetime

import numpy as np

from headrace.case import power
from headrace.case.model import Case
from headrace.case.scenario import Outage
from headrace.case.settings import Horizon, Penalties


class Draft:
    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.pick, self.whole = self.rng.choice, self.rng.randint
        period, periods = self.pick([(4, 2), (4, 3), (5, 2), (5, 3), (6, 2), (6, 3), (3, 3)])
        horizon = Horizon(
            start=datetime(2028, 2, 28, self.whole(14, 23)),  # so that days end inside periods
            hours=max(8, period * periods - self.pick([0, 0, 1])),
            period=period,
            first_stage_periods=self.pick([0, 1, 1, 1, 1, 1, 2]),
        )
        penalties = Penalties(
            surplus_per_mwh=300.0,
            reserve_shortfall_per_mwh=self.pick([30.0, 200.0]),
            gas_curtailment_per_mmbtu=self.pick([40.0, 1000.0]),
            terminal_shortfall_per_hm3=self.pick([1e5, 2e7]),
            storage_shortfall_per_mwh=2000.0,
            release_violation_per_hm3=self.pick([5e4, 1e6]),
        )
        buses = (power.Bus(bus="B1"),)
        self.case = Case(
            name=f"random-{seed}", horizon=horizon, penalties=penalties, profiles={}, buses=buses
        )
        self.simple = False  # whether new plants take a simple row
        self.derated = []  # components that a scenario may derate

    def chance(self, probability):
        return self.rng.random() < probability

    def real(self, low, high):
        return float(f"{self.rng.uniform(low, high):.3g}")

    def bus(self):
        return self.pick(self.case.buses).bus

    def profile(self, name, low, high):
        values = np.array([self.real(low, high) for _ in range(self.case.horizon.hours)])
        self.set(profiles={**self.case.profiles, name: values})
        return name

    def set(self, **fields):
        self.case = replace(self.case, **fields)

    def add(self, table, *rows):
        self.set(**{table: (*getattr(self.case, table), *rows)})

    def edit(self, table, index, **fields):
        rows = list(getattr(self.case, table))
        rows[index] = replace(rows[index], **fields)
        self.set(**{table: tuple(rows)})

    def outage(self, component, earliest, share=0.0):
        horizon = self.case.horizon
        first = self.whole(earliest, horizon.hours - 1)
        hours = min(self.whole(1, horizon.period + 1), horizon.hours - first)
        return Outage(component=component, start=horizon.time_of(first), hours=hours, available_share=share)

    def disturb(self, component, share=0.0):
        """An outage or derate in one scenario, or else planned."""
        horizon = self.case.horizon
        if horizon.first_stage_hours == horizon.hours or self.chance(0.4):
            self.add("maintenance", self.outage(component, 0, share))
            return
        index = self.whole(0, len(self.case.scenarios) - 1)
        outage = self.outage(component, horizon.first_stage_hours, share)
        self.edit("scenarios", index, outages=(*self.case.scenarios[index].outages, outage))

    def reshape(self, name, change):
        """Applies `change` to a profile, in the forecast and in every scenario."""
        self.set(profiles={**self.case.profiles, name: change(self.case.profiles[name]).round(4)})
        for index, scenario in enumerate(self.case.scenarios):
            if name in scenario.profiles:
                changed = change(scenario.profiles[name]).round(4)
                self.edit("scenarios", index, profiles={**scenario.profiles, name: changed})

    def spell(self, earliest=0):
        """True in a run of two to four hours."""
        first = self.whole(earliest, self.case.horizon.hours - 2)
        return np.isin(np.arange(self.case.horizon.hours), range(first, first + self.whole(2, 4)))

    def minimum_time(self):
        return self.pick([1, 1, 2, 3, self.case.horizon.period + self.whole(1, 2)])
