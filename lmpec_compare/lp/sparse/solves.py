"""Solve with a basis's factors, and keep them up to date with eta columns.

A vector is a dense array with one bit for each entry that may be nonzero, and a solve visits only those bits.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

from ...model.values import Indices, Vector
from .factor import L_ROWS, U_ROWS, Etas, Factor, L, Places, U
from .jit import inner

_DROP = 1e-14


@inner
def flag(bits: Indices, k: Any) -> None:
    bits[k >> 6] |= 1 << (k & 63)


@inner
def _sweep(start: Places, at: Places, entry: Vector, scale: Vector, x: Vector, bits: Indices, rises: bool) -> None:
    for step in range(len(bits)):
        w = step if rises else len(bits) - 1 - step
        word = bits[w]
        while word:
            bit = trailing_zeros(word) if rises else 63 - leading_zeros(word)
            k = np.uint32(w * 64 + bit)
            value = x[k] * scale[k]
            if abs(value) > _DROP:
                x[k] = value
                for e in range(start[k], start[k + 1]):
                    x[at[e]] -= value * entry[e]
                    flag(bits, at[e])
            else:
                x[k] = 0.0
            word = bits[w] & (-2 << bit if rises else (1 << bit) - 1)


@inner
def gather(x: Vector, bits: Indices, listed: Places) -> int:
    """List the nonzeros, and clear the bits."""
    size = 0
    for w in range(len(bits)):
        word, bits[w] = bits[w], 0
        while word:
            k = np.uint32(w * 64 + trailing_zeros(word))
            word &= word - 1
            if abs(x[k]) > _DROP:
                listed[size] = k
                size += 1
            else:
                x[k] = 0.0
    return size


@inner
def solve(factor: Factor, etas: Etas, x: Vector, listed: Places) -> int:
    """Replace x, which is by the rows' ranks, with B⁻¹x, by position."""
    bits = factor.bits
    _sweep(factor.start[L], factor.at[L], factor.entry[L], factor.scale[0], x, bits, True)
    _sweep(factor.start[U], factor.at[U], factor.entry[U], factor.scale[1], x, bits, False)
    for eta in range(etas.size[0]):
        if abs(x[etas.position[eta]]) > _DROP:
            value = x[etas.position[eta]] = x[etas.position[eta]] / etas.pivot[eta]
            for k in etas.at[etas.start[eta] : etas.start[eta + 1]]:
                x[k] -= value * etas.dense[k, eta]
                flag(bits, k)
    return gather(x, bits, listed)


@inner
def solve_transposed(factor: Factor, etas: Etas, x: Vector, listed: Places, size: int) -> int:
    """Replace x, whose nonzeros are listed by position, with B⁻ᵀx, by the rows' ranks."""
    bits = factor.bits
    total = etas.total
    count = etas.size[0]
    for eta in range(count):
        total[eta] = 0.0
    for k in listed[:size]:
        flag(bits, k)
        value, line = x[k], etas.dense[k]
        for eta in range(count):
            total[eta] += value * line[eta]
    for eta in range(count - 1, -1, -1):
        k = etas.position[eta]
        if x[k] != 0 or total[eta] != 0:
            value = (x[k] - total[eta]) / etas.pivot[eta]
            change = value - x[k]
            x[k] = value
            line = etas.dense[k]
            flag(bits, k)
            for earlier in range(eta):
                total[earlier] += change * line[earlier]
    _sweep(factor.start[U_ROWS], factor.at[U_ROWS], factor.entry[U_ROWS], factor.scale[1], x, bits, True)
    _sweep(factor.start[L_ROWS], factor.at[L_ROWS], factor.entry[L_ROWS], factor.scale[0], x, bits, False)
    return gather(x, bits, listed)


@inner
def exchange(factor: Factor, etas: Etas, k: int, entering: int, column: Vector, listed: Places) -> None:
    """Put a variable at position k, given its solved column, which is cleared."""
    eta = etas.size[0]
    end = etas.start[eta]
    etas.position[eta] = k
    etas.left[eta] = factor.head[k]
    etas.pivot[eta] = column[k]
    for other in listed:
        if other != k:
            etas.at[end], etas.dense[other, eta] = other, column[other]
            end += 1
        column[other] = 0.0
    etas.start[eta + 1], etas.size[0] = end, eta + 1
    factor.position[factor.head[k]] = -1
    factor.head[k], factor.position[entering] = entering, k


@inner
def undo(factor: Factor, etas: Etas, size: int) -> None:
    """Take back all but the first exchanges."""
    for eta in range(etas.size[0] - 1, size - 1, -1):
        k = etas.position[eta]
        factor.position[factor.head[k]] = -1
        factor.head[k], factor.position[etas.left[eta]] = etas.left[eta], k
        for other in etas.at[etas.start[eta] : etas.start[eta + 1]]:
            etas.dense[other, eta] = 0.0
    etas.size[0] = size
