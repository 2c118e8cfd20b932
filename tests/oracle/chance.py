"""The oracle's own source of chance."""

import math
import random

NEVER = 1e12


class Dice:
    def __init__(self, seed):
        self.random = random.Random(seed)

    def time(self, time):
        return time

    def event(self, weights):
        return self.random.choices(list(weights), weights.values())[0]

    case = event

    def marking(self, outcomes):
        return outcomes[self.event({index: chance for index, (chance, _) in enumerate(outcomes)})][1]

    def clocks(self, oracle, event, running):
        for clock in running:
            if clock.draw is None:
                clock.draw = self.random.expovariate(1)
            if clock.life is None:
                clock.life = life(clock)


def life(clock):
    """Return the least age at which a clock's draw is used up, by bisection."""
    low, high = clock.age, clock.age + 1
    if clock.hazard_to(low) >= clock.draw:
        return low
    while clock.hazard_to(high) < clock.draw:
        low, high = high, 2 * high
        if high > NEVER:
            return math.inf
    for atom, _ in clock.law.atoms:
        if low < atom and clock.hazard_to(math.nextafter(atom, 0)) < clock.draw <= clock.hazard_to(atom):
            return atom
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if clock.hazard_to(middle) < clock.draw else (low, middle)
    return high
