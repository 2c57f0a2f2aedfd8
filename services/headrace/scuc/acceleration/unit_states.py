"""A thermal unit's states, by how long it has been on or off, and the cheapest way through them."""

import numpy as np

from headrace.arrays import Bools, Floats, Ints


class UnitStates:
    """On for 1 to `ages` hours, off for 1 to `rests` hours, then off since before the model's first hour.

    The last age and the last rest stand for any longer one too. Arrays are hours x states x units.
    """

    def __init__(self, ages: int, rests: int, parents: Ints) -> None:
        self.on, self.off = slice(0, ages), slice(ages, ages + rests + 1)
        self.long_on, self.long_off = ages - 1, ages + rests
        self._parents = parents.tolist()
        self._stay = np.arange(1, self.long_off + 2)
        self._stay[[self.long_on, -2, -1]] -= 1
        self._switch = np.where(np.arange(self.long_off + 1) < ages, ages, 0)

    def backward(self, running: Floats, switching: Floats, hours: range) -> tuple[Floats, Bools]:
        """The least cost of these hours from each state before them, and where it pays to switch.

        `running` is the cost of an hour in a state, and `switching` that of leaving a state for that hour.
        """
        ahead, opening = running.copy(), np.zeros(running.shape[1:])
        switches = np.zeros(running.shape, bool)
        for hour in reversed(hours):
            parent, value = self._parents[hour], ahead[hour]
            stay, switch = value[self._stay], value[self._switch] + switching[hour]
            np.less(switch, stay, out=switches[hour])
            before = ahead[parent] if parent >= hours[0] else opening
            before += np.minimum(stay, switch)
        return opening, switches

    def forward(self, opening: Ints, switches: Bools) -> Ints:
        """Each unit's state in each hour."""
        units = np.arange(len(opening))
        state = np.tile(opening, (len(switches) + 1, 1))  # the last row is the hour before the first
        for hour, parent in enumerate(self._parents):
            was = state[parent]
            state[hour] = np.where(switches[hour, was, units], self._switch[was], self._stay[was])
        return state[:-1]
