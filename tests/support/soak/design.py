"""Which features each seed of the soak has, and which acceleration it goes without."""

import random
from functools import cache
from itertools import combinations

from tests.support.random_cases import FEATURES, STATED_FEATURES, WAIVER_FEATURES
from tests.support.soak.switches import SWITCHES

NAMES = (*FEATURES, *WAIVER_FEATURES)
CASES = 1000
_CROWDED_EVERY, _CROWD = 10, (8, 16)  # one seed in ten has this many features


def features_of(seed):
    """The first `CASES` seeds hold every pair. Adding a feature deals them all anew."""
    if seed % _CROWDED_EVERY == _CROWDED_EVERY - 1:
        rng = random.Random(seed)
        return tuple(sorted(rng.sample(NAMES, rng.randint(*_CROWD))))
    deal, position = 0, seed - seed // _CROWDED_EVERY
    while position >= len(_covering(deal)):
        deal, position = deal + 1, position - len(_covering(deal))
    return _covering(deal)[position]


def switched_off(seed):
    """For the large study of every second seed: each switch in turn."""
    return () if seed % 2 else (list(SWITCHES)[seed // 2 % len(SWITCHES)],)


def each_feature_once():
    """Seeds and features in threes, for the share that every test run has time for."""
    names = [name for name in NAMES if name not in STATED_FEATURES]
    third = (len(names) + 2) // 3
    threes = [tuple(names[first::third]) for first in range(third)]
    return list(enumerate([*threes, ("simple_units", *STATED_FEATURES)]))


@cache
def _covering(deal):
    """Sets of two to five features, each grown to hold as many new pairs as it can."""
    rng, sets = random.Random(deal), []
    pairs = list(combinations(NAMES, 2))
    rng.shuffle(pairs)
    unmet = {name: set(NAMES) - {name} for name in NAMES}
    for first, second in pairs:
        if second not in unmet[first]:
            continue
        chosen = {first, second}
        for _ in range(len(sets) % 4):
            others = [name for name in rng.sample(NAMES, len(NAMES)) if name not in chosen]
            chosen.add(max(others, key=lambda name: len(unmet[name] & chosen)))
        for name in chosen:
            unmet[name] -= chosen
        sets.append(tuple(sorted(chosen)))
    return sets
