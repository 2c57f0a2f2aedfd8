"""The hours that a model covers, as a tree, with their data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from headrace.arrays import Bools, Floats, Ints
from headrace.case.model import Case
from headrace.contracts.scuc import Stretch
from headrace.scuc.algebra.linear import Linear, concatenate


@dataclass(frozen=True, kw_only=True)
class Steps:
    """The points in time at which stores are balanced: every hour, or with load blocks every few days."""

    parent: Ints  # -1 for the first
    start_hour: Ints
    end_hour: Ints
    last: Ints  # the model's last hour within each step

    def __len__(self) -> int:
        return len(self.parent)

    def before(self, level: Linear, initial: Linear) -> Linear:
        """Each step's value one step earlier."""
        return concatenate([initial[None], level])[self.parent + 1]


@dataclass(frozen=True, kw_only=True)
class Hours:
    """In the load-block model an "hour" stands for `duration_h` similar hours of one step."""

    stretches: Sequence[Stretch]
    profiles: Mapping[str, Floats]
    shares: Mapping[str, Floats]  # of each component that an outage or a derate touches, what is available
    # Of each derated component, the share that it loses in an hour in which a derate begins.
    onsets: Mapping[str, Floats] = field(default_factory=dict)
    # With load blocks: each profile in each step's last hour. Otherwise that is the profile itself.
    closing_profiles: Mapping[str, Floats] | None = None
    # With blocks that must relax the hourly model: the share of a block's hours in which each thermal unit
    # can run, and whether it must.
    can_run: Floats | None = None
    must_run: Floats | None = None
    runs: Floats | None = None  # with load blocks: how many unbroken runs of hours each is made of
    stretch: Ints
    duration_h: Floats
    discount: Floats  # the present value of one unit of money
    step: Ints
    steps: Steps

    def __len__(self) -> int:
        return len(self.step)

    @property
    def weight(self) -> Floats:
        return np.array([stretch.weight for stretch in self.stretches])[self.stretch]

    @property
    def ends(self) -> Ints:
        """Each stretch's last step."""
        return self.step[np.searchsorted(self.stretch, np.arange(len(self.stretches)), side="right") - 1]

    @property
    def leaves(self) -> Ints:
        return np.setdiff1d(np.arange(len(self.stretches)), [stretch.parent for stretch in self.stretches])

    @property
    def clock(self) -> Ints:
        """Hours since the horizon's start."""
        return self.steps.start_hour[self.step]

    @property
    def depth(self) -> Ints:
        """Hours since the model's start."""
        return self.clock - self.stretches[0].start_hour

    def profile(self, names: Sequence[str | None], blank: float = 0.0) -> Floats:
        return self._table([blank if name is None else self.profiles[name] for name in names])

    def closing_profile(self, names: Sequence[str | None], blank: float = 0.0) -> Floats:
        """By step, in its last hour."""
        profiles, ones = (
            self.profiles if self.closing_profiles is None else self.closing_profiles,
            np.ones(len(self.steps)),
        )
        return (
            np.array([ones * (blank if name is None else profiles[name]) for name in names])
            .reshape(-1, len(ones))
            .T
        )

    def available(self, components: Sequence[str]) -> Floats:
        return self._table([self.shares.get(name, 1.0) for name in components])

    def newly_lost(self, components: Sequence[str]) -> Floats:
        return self._table([self.onsets.get(name, 0.0) for name in components])

    def back(self, hours: int) -> Ints:
        """Row k holds each hour's index k hours earlier; -1 is the hour before the start, and so on."""
        rows = [np.arange(len(self))]
        for _ in range(hours):
            rows.append(np.where(rows[-1] >= 0, self.steps.parent[np.maximum(rows[-1], 0)], rows[-1] - 1))
        return np.array(rows)

    def trailing(self, series: Linear, hours: int, weight: Callable[[int], ArrayLike]) -> Linear:
        """Sums `weight(k)` times the series k hours earlier, for k below `hours`, within the model."""
        assets, entries = series.shape[1], []
        for lag, earlier in enumerate(self.back(min(max(hours, 1), self.depth.max() + 1) - 1)):
            weights = np.broadcast_to(np.asarray(weight(lag), float), series.shape) * (earlier >= 0)[:, None]
            hour, asset = np.nonzero(weights)
            entries.append((hour * assets + asset, earlier[hour] * assets + asset, weights[hour, asset]))
        return series.gather(series.shape, *map(np.concatenate, zip(*entries, strict=True)))

    def over_steps(self, rate: Linear) -> Linear:
        """An hourly rate, summed over each step."""
        if len(self.steps) == len(self) and (self.duration_h == 1).all():
            return rate
        assets = np.arange(rate.shape[1])
        target, source = (
            index[:, None] * len(assets) + assets for index in (self.step, np.arange(len(self)))
        )
        return rate.gather((len(self.steps), len(assets)), target, source, self.duration_h[:, None])

    def _table(self, columns: Sequence[Floats | float]) -> Floats:
        table = np.empty((len(self), len(columns)))
        for index, column in enumerate(columns):
            table[:, index] = column
        return table


def chronological(stretches: Sequence[Stretch], case: Case) -> Hours:
    """Every hour of the stretches."""
    horizon, lengths = case.horizon, [stretch.hours for stretch in stretches]
    first = np.cumsum([0, *lengths])
    index = np.arange(first[-1])
    parent = index - 1
    parent[first[:-1]] = [
        -1 if stretch.parent < 0 else first[stretch.parent + 1] - 1 for stretch in stretches
    ]
    clock = np.concatenate([stretch.start_hour + np.arange(stretch.hours) for stretch in stretches])
    shares: dict[str, Floats] = {}
    onsets: dict[str, Floats] = {}
    for stretch, offset in zip(stretches, first, strict=False):
        for outage in stretch.outages:
            start = horizon.hour_of(outage.start) - stretch.start_hour
            if start < stretch.hours and start + outage.hours > 0:
                if outage.component not in shares:
                    shares[outage.component] = np.ones(len(index))
                out = shares[outage.component][
                    offset + max(start, 0) : offset + min(start + outage.hours, stretch.hours)
                ]
                np.minimum(out, outage.available_share, out=out)
                if start >= 0 and outage.available_share > 0:
                    lost = onsets.setdefault(outage.component, np.zeros(len(index)))
                    lost[offset + start] = max(lost[offset + start], 1 - outage.available_share)
    profiles = {name: np.concatenate([s.profiles[name] for s in stretches]) for name in stretches[0].profiles}
    for row in case.availability:
        if row.profile:
            shares[row.component] = np.minimum(
                shares.get(row.component, 1.0), profiles[row.profile].clip(0.0, 1.0)
            )
    return Hours(
        stretches=stretches,
        profiles=profiles,
        discount=np.array(horizon.discounts)[np.searchsorted(horizon.boundaries, clock, side="right") - 1],
        shares=shares,
        onsets=onsets,
        stretch=np.repeat(np.arange(len(stretches)), lengths),
        duration_h=np.ones(len(index)),
        step=index,
        steps=Steps(parent=parent, start_hour=clock, end_hour=clock + 1, last=index),
    )


def distances_h(marked: Bools) -> tuple[Floats, Floats]:
    """For each hour and asset, the hours since the last marked hour and until the next; infinite if none."""
    hour = np.arange(len(marked), dtype=np.float64)[:, None]
    last = np.maximum.accumulate(np.where(marked, hour, -np.inf))
    return hour - last, np.minimum.accumulate(np.where(marked, hour, np.inf)[::-1])[::-1] - hour
