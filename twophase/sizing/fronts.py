"""Pareto fronts of pressure drop and cost: the drops rise, and the costs fall.

A front is a run of rows in an array with the columns below. Each function writes its result to the
top of `out`, and returns the count of points.
"""

import numpy as np

from twophase.compiled import helper
from twophase.model.arrays import Floats

DROP, COST, OPTION = 0, 1, 2


@helper
def copy_front(front: Floats, out: Floats) -> int:
    for point in range(len(front)):
        for column in range(3):
            out[point, column] = front[point, column]
    return len(front)


@helper
def join_fronts(first: Floats, second: Floats, out: Floats) -> int:
    """Two branches from one node: both get the same drop to use."""
    one = other = count = 0
    drop = max(first[0, DROP], second[0, DROP])
    while drop < np.inf:
        while one + 1 < len(first) and first[one + 1, DROP] <= drop:
            one += 1
        while other + 1 < len(second) and second[other + 1, DROP] <= drop:
            other += 1
        out[count, DROP], out[count, COST] = drop, first[one, COST] + second[other, COST]
        count += 1
        drop = first[one + 1, DROP] if one + 1 < len(first) else np.inf
        if other + 1 < len(second):
            drop = min(drop, second[other + 1, DROP])
    return count


@helper
def unite_fronts(
    front: Floats, way: Floats, drop: float, cost: float, option: int, out: Floats
) -> int:
    """The best of a front, and of another `way` behind an option with this drop and cost."""
    one = other = count = 0
    least = np.inf
    while one < len(front) or other < len(way):
        if other == len(way) or (one < len(front) and front[one, DROP] <= way[other, DROP] + drop):
            point = front[one, DROP], front[one, COST], front[one, OPTION]
            one += 1
        else:
            point = way[other, DROP] + drop, way[other, COST] + cost, float(option)
            other += 1
        if point[COST] < least or count == 0:
            out[count, DROP], out[count, COST], out[count, OPTION] = point
            least = point[COST]
            count += 1
    return count


@helper
def keep_worthwhile(front: Floats, worth_eur_pa: float, out: Floats) -> int:
    """Without the points that pay more for less drop than that can be worth."""
    least, first = np.inf, len(out)
    for point in range(len(front) - 1, -1, -1):
        total = front[point, COST] + worth_eur_pa * front[point, DROP]
        if worth_eur_pa == np.inf or total < least or first == len(out):
            least, first = total, first - 1
            for column in range(3):
                out[first, column] = front[point, column]
    return copy_front(out[first:], out)


@helper
def thin_front(front: Floats, most: int, out: Floats) -> int:
    """Both ends, and of each run of points the one furthest below the run's trend."""
    if len(front) <= most:
        return copy_front(front, out)
    last, width = len(front) - 1, -(-len(front) // (most * 2 // 3))
    count = copy_front(front[:1], out)
    for start in range(1, last, width):
        end = min(start + width, last)
        low, high = max(start - 2 * width, 0), min(end + 2 * width, last)
        rise = max(front[high, DROP] - front[low, DROP], 1e-12)
        trend, best = (front[low, COST] - front[high, COST]) / rise, start
        for point in range(start + 1, end):
            if front[point, COST] - front[best, COST] < trend * (
                front[best, DROP] - front[point, DROP]
            ):
                best = point
        count += copy_front(front[best : best + 1], out[count:])
    return count + copy_front(front[last:], out[count:])
