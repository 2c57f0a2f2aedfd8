"""A seasonal log-normal model of weekly flows, with lag-one and between-site correlation (Matalas 1967)."""

from dataclasses import dataclass

import numpy as np

from headrace.arrays import Floats
from headrace.importers.inflows.calendar import WEEK_OF_DAY, WEEKS

_DRY_SHARE = 0.01  # of the week's mean: keeps the logarithm of a dry week finite
_LARGEST_LAG_ONE = 0.99


@dataclass(frozen=True)
class InflowModel:
    mean_m3s: Floats  # weeks x sites
    sigma: Floats  # weeks x sites: of the logarithm, set so that the flows have the history's spread
    lag_one: Floats  # by site, of the standardised logarithm
    correlation: Floats  # sites x sites, likewise

    def draw(self, weeks: list[int], count: int, rng: np.random.Generator) -> Floats:
        """Flows for consecutive weeks of the year: count x weeks x sites."""
        shocks = _root(self.correlation * (1 - np.outer(self.lag_one, self.lag_one)))
        scores = np.empty((count, len(weeks), len(self.lag_one)))
        state = rng.standard_normal(scores[:, 0].shape) @ _root(self.correlation)
        for step in range(len(weeks)):
            scores[:, step] = state
            state = self.lag_one * state + rng.standard_normal(state.shape) @ shocks
        return self.mean_m3s[weeks] * np.exp(self.sigma[weeks] * scores - self.sigma[weeks] ** 2 / 2)


def mean_of(values: Floats, axis: int | None = 0) -> Floats:
    """Of the values that are there; NaN, without a warning, where there are none."""
    count = (~np.isnan(values)).sum(axis)
    return np.nansum(values, axis) / np.where(count, count, np.nan)


def weekly(daily_m3s: Floats) -> Floats:
    """Years x days x sites to years x weeks x sites."""
    return np.stack([mean_of(daily_m3s[:, week == WEEK_OF_DAY], 1) for week in range(WEEKS)], axis=1)


def fit(weekly_m3s: Floats) -> InflowModel:
    mean = mean_of(weekly_m3s)
    ratios = weekly_m3s / np.where(mean > 0, mean, np.nan)
    years = (~np.isnan(ratios)).sum(axis=0)
    variance = np.nansum((ratios - 1) ** 2, axis=0) / np.maximum(years - 1, 1)
    scores = _standardised(np.log(np.maximum(ratios, _DRY_SHARE))).reshape(-1, weekly_m3s.shape[2])
    correlation = _correlation(scores, scores)
    np.fill_diagonal(correlation, 1.0)
    lag_one = np.diag(_correlation(scores[1:], scores[:-1])).clip(-_LARGEST_LAG_ONE, _LARGEST_LAG_ONE)
    return InflowModel(mean, np.sqrt(np.log1p(variance)), lag_one, correlation)


def period_statistics(weekly_m3s: Floats, period_weeks: int) -> tuple[float, float]:
    """The spread and lag-one correlation of whole periods, averaged over the sites by their flow."""
    years, _, sites = weekly_m3s.shape
    periods = WEEKS // period_weeks
    blocks = weekly_m3s[:, : periods * period_weeks].reshape(years, periods, period_weeks, sites)
    model = fit(mean_of(blocks, 2))
    weights = np.nan_to_num(mean_of(model.mean_m3s)) + 1e-12
    sigma = np.average(np.sqrt((model.sigma**2).mean(axis=0)), weights=weights)
    return float(sigma), float(np.average(model.lag_one, weights=weights))


def _standardised(values: Floats) -> Floats:
    deviations = values - mean_of(values)
    spread = np.sqrt(mean_of(deviations**2))
    return deviations / np.where(spread > 1e-9, spread, np.nan)


def _correlation(left: Floats, right: Floats) -> Floats:
    """Of columns with mean 0, over the rows that each pair has in common; 0 if there are none."""
    known_left, known_right = (~np.isnan(each) * 1.0 for each in (left, right))
    left, right = np.nan_to_num(left), np.nan_to_num(right)
    scale = np.sqrt(((left**2).T @ known_right) * (known_left.T @ right**2))
    return left.T @ right / np.where(scale > 0, scale, 1.0)


def _root(covariance: Floats) -> Floats:
    """R with R'R near `covariance` and the same diagonal. Estimates need not be positive semidefinite."""
    values, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    return root * np.sqrt(np.diag(covariance)) / np.linalg.norm(root, axis=0)
