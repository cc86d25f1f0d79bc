"""A binary heap in two arrays, and random numbers, for compiled loops."""

from twophase.compiled import helper
from twophase.model.arrays import Floats, Ints

_MODULUS = 2**31 - 1


@helper
def pushed(keys: Floats, items: Ints, size: int, key: float, item: int) -> int:
    """The new size."""
    place = size
    while place and keys[(place - 1) // 2] > key:
        above = (place - 1) // 2
        keys[place], items[place], place = keys[above], items[above], above
    keys[place], items[place] = key, item
    return size + 1


@helper
def popped(keys: Floats, items: Ints, size: int) -> tuple[float, int, int]:
    """The least key, its item, and the new size."""
    key, item, last, place = keys[0], items[0], size - 1, 0
    while 2 * place + 1 < last:
        below = 2 * place + 1
        if below + 1 < last and keys[below + 1] < keys[below]:
            below += 1
        if keys[below] >= keys[last]:
            break
        keys[place], items[place], place = keys[below], items[below], below
    keys[place], items[place] = keys[last], items[last]
    return key, item, last


@helper
def uniform(state: Ints) -> float:
    """Between 0 and 1, by Park and Miller's generator: the same numbers on every machine."""
    state[0] = state[0] * 48271 % _MODULUS
    return float(state[0] / _MODULUS)
