"""Divided by the greatest common divisor of its entries, a row of integers has an integer value."""

import math
from fractions import Fraction

import numpy as np

from ...model import values
from ...model.precision import EXACT_INTEGERS
from ...model.values import Vector
from ..root import Root
from .pool import ROOM, Cut


def _divisor(entries: Vector) -> Fraction:
    if not (entries % 1).any() and np.abs(entries).max() < EXACT_INTEGERS:
        return Fraction(int(np.gcd.reduce(entries.astype(np.int64))))
    exact = list(map(values.exact, np.unique(entries).tolist()))
    return Fraction(math.gcd(*(a.numerator for a in exact)), math.lcm(*(a.denominator for a in exact)))


def rounded_rows(root: Root) -> list[Cut]:
    kkt = root.kkt
    is_continuous = np.ones(kkt.width)
    is_continuous[kkt.integers] = 0.0
    cuts = []
    for i in np.flatnonzero((abs(kkt.matrix) @ is_continuous == 0) & (np.diff(kkt.matrix.indptr) > 0)).tolist():
        variable = kkt.width + i
        entries = kkt.matrix.data[slice(*kkt.matrix.indptr[i : i + 2])] * kkt.unit[variable]
        divisor = _divisor(entries)
        for sign, end in ((1, kkt.lower[variable]), (-1, kkt.upper[variable])):
            side = sign * values.exact(end * kkt.unit[variable]) / divisor if math.isfinite(end) else Fraction()
            if math.ceil(side) - side > ROOM and np.abs(entries).max() < divisor / ROOM and abs(side) < EXACT_INTEGERS:
                cuts.append(Cut({variable: sign / divisor}, float(math.ceil(side)), step=1))
    return cuts
