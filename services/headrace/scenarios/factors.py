"""Forecast errors, as factors on a profile (Wu and Shahidehpour 2011, section 2.1)."""

import numpy as np
from scipy.special import ndtr, ndtri

from headrace.arrays import Floats
from headrace.case.model import Case

_INTERVAL_EDGES = np.arange(-3.5, 4.0)  # in standard deviations; equation (2) truncates at the outer two
_LAST = {"renewable_sigma": 1, "fuel_price_sigma": 2}
_TINY = 1e-12


def latin_hypercube(rng: np.random.Generator, samples: int, dimensions: int) -> Floats:
    """Uniform draws, samples x dimensions, with one draw in each of a column's `samples` equal strata."""
    from scipy.stats import qmc  # half a second to import, and most commands never sample

    if dimensions == 0:
        return np.empty((samples, 0))
    return np.clip(qmc.LatinHypercube(dimensions, rng=rng).random(samples), _TINY, 1 - _TINY)


def load_factors(uniform: Floats, sigma: float) -> Floats:
    """The mid-point of one of the truncated normal's seven intervals, equation (2). Never negative."""
    mass = ndtr(_INTERVAL_EDGES)
    inner_edges = ((mass - mass[0]) / (mass[-1] - mass[0]))[1:-1]
    return np.maximum(1.0 + sigma * (np.searchsorted(inner_edges, uniform) - 3), 0.0)


def inflow_factors(uniform: Floats, sigma: float, autocorrelation: float) -> Floats:
    """Log-normal factors of mean 1, samples x periods, whose logarithms are a stationary lag-one process."""
    score = ndtri(uniform)
    fresh_share = np.sqrt(1.0 - autocorrelation**2)
    for period in range(1, score.shape[1]):
        score[:, period] = autocorrelation * score[:, period - 1] + fresh_share * score[:, period]
    return np.exp(sigma * score - sigma**2 / 2)


def sample_factors(case: Case, samples: int, periods: int, rng: np.random.Generator) -> dict[str, Floats]:
    """Factors, samples x periods, for each uncertain profile."""
    settings, factors = case.uncertainty, {}
    sigmas, weather = case.renewable_sigmas, None
    # Wind, sun and prices come last, so that sampling them leaves the other draws as they were.
    for name, key in sorted(
        case.profile_errors.items(), key=lambda error: (_LAST.get(error[1], 0), error[0])
    ):
        uniform = latin_hypercube(rng, samples, periods)
        if key == "renewable_sigma":
            weather = ndtri(latin_hypercube(rng, samples, periods)) if weather is None else weather
            shared = settings.renewable_correlation
            score = np.sqrt(shared) * weather + np.sqrt(1 - shared) * ndtri(uniform)
            factors[name] = np.exp(sigmas[name] * score - sigmas[name] ** 2 / 2)
        elif key == "fuel_price_sigma":
            factors[name] = inflow_factors(
                uniform, settings.fuel_price_sigma, settings.fuel_price_autocorrelation
            )
        elif key == "inflow_sigma":
            factors[name] = inflow_factors(uniform, settings.inflow_sigma, settings.inflow_autocorrelation)
        else:
            factors[name] = load_factors(uniform, getattr(settings, key))
    return factors


def capped(values: Floats, forecast: Floats, sigma_key: str) -> Floats:
    """No wind makes a plant exceed its capacity, or its forecast's peak if that is higher."""
    return np.minimum(values, max(forecast.max(), 1.0)) if sigma_key == "renewable_sigma" else values


def uncertain_part(values: Floats, sigma_key: str) -> Floats:
    """What a factor multiplies. A wet period does not evaporate more, so negative inflow is left as it is."""
    return np.maximum(values, 0) if sigma_key == "inflow_sigma" else values
