"""What the tests of `compare` share."""

from pathlib import Path

import twophase


def simp(power=3, name="simp"):
    weak = twophase.Penalty(lambda x, q: x ** (1 + q * (power - 1)), [0, 1])
    dear = twophase.Penalty(lambda x, q: 1 - (1 - x) ** q, [1, 3])
    return twophase.Penalization(name=name, pressure_loss=weak, heat_loss=dear, cost=dear)


def hamlet():
    return twophase.generate(12, seed=3)


def files(folder):
    return {file.name: file.read_bytes() for file in Path(folder).iterdir()}


def method_of(task):
    return getattr(task.args[2], "name", task.args[2]) if len(task.args) > 2 else "route"
