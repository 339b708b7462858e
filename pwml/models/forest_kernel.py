"""Random-forest trees that are grown only where a held-out row goes, and never stored.

The rules are those of scikit-learn's forest: a bootstrap drawn in proportion to the weights, the
best Gini split among randomly drawn columns, and a threshold midway between neighbouring values.
Columns are ranked once, so a node sorts its rows by setting and reading bits.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from pwml.stats.auc import Codes, Floats

Singles = NDArray[np.float32]
Indices = NDArray[np.uint32]
Words = NDArray[np.uint64]

_SAME_VALUE = np.float32(1e-7)  # scikit-learn's FEATURE_THRESHOLD
_DE_BRUIJN = 0x03F79D71B4CB0A89
_LOWEST_BIT = np.argsort([(_DE_BRUIJN << bit) % 2**64 >> 58 for bit in range(64)]).astype(np.uint64)
_ONE = np.uint64(1)


@njit(cache=True, inline="always")
def _draw(state: Words) -> np.uint64:
    """Return 32 random bits (Steele, Lea and Flood's SplitMix64)."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits: np.uint64 = state[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits >> np.uint64(32)


@njit(cache=True, inline="always")
def _below(state: Words, limit: int) -> int:
    return int(np.int64((_draw(state) * np.uint64(limit)) >> np.uint64(32)))


@njit(cache=True, error_model="numpy")
def grow(
    values: Singles,
    ranks: Indices,
    orders: Indices,
    y: Indices,
    cumulative_weight: Floats,
    columns: Codes,
    held_out: Singles,
    trees: int,
    tries: int,
    min_leaf: int,
    max_depth: int,
    seed: int,
    votes: Floats,
    importance: Floats,
) -> None:
    """Add each tree's class shares to `votes`, and its Gini importances to `importance`.

    Args:
        values: all columns x training rows, each column sorted.
        ranks: all columns x training rows: where a row stands in `values`.
        orders: The inverse of `ranks`.
        cumulative_weight: Rises to 1 over the training rows; empty for equal weights.
        columns: Those that the forest may use.
        held_out: all columns x held-out rows.
        tries: Columns drawn at a node.
        votes: held-out rows x classes.
        importance: One a column. If it is not empty, every node is grown.
    """
    n, n_classes, whole_trees = len(y), votes.shape[1], len(importance) > 0
    state = np.full(1, seed, np.uint64)
    count, rows, line = np.zeros(n), np.empty(n, np.uint32), np.empty(n + 1, np.uint32)
    best_line = np.empty(n + 1, np.uint32)
    guests, bits = np.arange(len(votes)), np.zeros(n // 64 + 1, np.uint64)
    total, left, gain = np.empty(n_classes), np.empty(n_classes), np.zeros(len(importance))
    stack, pool = np.empty((n + 1, 5), np.int64), columns.copy()

    for _ in range(trees):
        for row in range(n):
            count[row] = 0.0
        for _ in range(n):
            if len(cumulative_weight):
                target, drawn, above = _draw(state) / 2.0**32, 0, n - 1
                while drawn < above:
                    middle = (drawn + above) // 2
                    if cumulative_weight[middle] > target:
                        above = middle
                    else:
                        drawn = middle + 1
            else:
                drawn = _below(state, n)
            count[drawn] += 1.0
        in_bag = 0
        for row in range(n):
            rows[in_bag] = row
            in_bag += count[row] > 0
        start, end, first, last, depth, waiting, gained = 0, in_bag, 0, len(guests), 0, 0, 0.0

        while True:
            size = end - start
            for k in range(n_classes):
                total[k] = 0.0
            for i in range(start, end):
                total[y[rows[i]]] += count[rows[i]]
            mass = squares = 0.0
            for k in range(n_classes):
                mass += total[k]
                squares += total[k] * total[k]

            best, best_column, best_cut = -1.0, -1, 0
            splittable = size >= 2 * min_leaf and depth < max_depth and squares < mass * mass
            drawn, varied = 0, False
            while splittable and drawn < len(pool) and (drawn < tries or not varied):
                swap = drawn + _below(state, len(pool) - drawn)
                column = pool[swap]
                pool[swap], pool[drawn] = pool[drawn], column
                drawn += 1

                if size * size < len(bits):  # a few rows among thousands: insertion is cheaper
                    for i in range(size):
                        place, j = ranks[column, rows[start + i]], i
                        while j > 0 and line[j - 1] > place:
                            line[j] = line[j - 1]
                            j -= 1
                        line[j] = place
                else:
                    for i in range(start, end):
                        rank = np.uint64(ranks[column, rows[i]])
                        bits[rank >> np.uint64(6)] |= _ONE << (rank & np.uint64(63))
                    filled = np.uint64(0)
                    for w in range(len(bits)):
                        word, bits[w] = bits[w], 0
                        while word:
                            rest = word & (word - _ONE)
                            slot = ((word ^ rest) * np.uint64(_DE_BRUIJN)) >> np.uint64(58)
                            line[filled] = np.uint64(64 * w) + _LOWEST_BIT[slot]
                            word, filled = rest, filled + _ONE
                if values[column, line[size - 1]] <= values[column, line[0]] + _SAME_VALUE:
                    continue
                varied = True

                # Minimising Gini impurity is maximising each side's sum of squares over its mass.
                for k in range(n_classes):
                    left[k] = 0.0
                left_mass, left_squares, right_squares, improved = 0.0, 0.0, squares, False
                for i in range(size - min_leaf):
                    row = orders[column, line[i]]
                    k, weight = y[row], count[row]
                    before = left[k]
                    left[k] = before + weight
                    left_mass += weight
                    left_squares += weight * (2 * before + weight)
                    right_squares -= weight * (2 * (total[k] - before) - weight)
                    right_mass = mass - left_mass
                    score = left_squares * right_mass + right_squares * left_mass
                    score /= left_mass * right_mass
                    apart = values[column, line[i + 1]] > values[column, line[i]] + _SAME_VALUE
                    better = (score > best) & apart & (i + 1 >= min_leaf)
                    best, best_cut = (score, i + 1) if better else (best, best_cut)
                    improved |= better
                if improved:
                    best_column, line, best_line = column, best_line, line

            if best_column < 0:
                for i in range(first, last):
                    for k in range(n_classes):
                        votes[guests[i], k] += total[k] / mass
                if waiting == 0:
                    break
                waiting -= 1
                start, end, depth = stack[waiting, 0], stack[waiting, 1], stack[waiting, 2]
                first, last = stack[waiting, 3], stack[waiting, 4]
                continue

            if whole_trees:
                gain[best_column] += best - squares / mass
                gained += best - squares / mass
            for i in range(size):
                rows[start + i] = orders[best_column, best_line[i]]
            threshold = values[best_column, best_line[best_cut - 1]] / 2.0
            threshold += values[best_column, best_line[best_cut]] / 2.0
            border = first
            for i in range(first, last):
                guest = guests[i]
                guests[i], guests[border] = guests[border], guest
                border += held_out[best_column, guest] <= threshold

            depth += 1
            if border == first and not whole_trees:
                start += best_cut
                continue
            if border < last or whole_trees:
                stack[waiting, 0], stack[waiting, 1] = start + best_cut, end
                stack[waiting, 2], stack[waiting, 3], stack[waiting, 4] = depth, border, last
                waiting += 1
            end, last = start + best_cut, border

        for column in range(len(gain)):
            if gained > 0:
                importance[column] += gain[column] / gained
            gain[column] = 0.0
