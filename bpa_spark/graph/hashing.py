"""Counter-based randomness: any task can compute any draw from a key and a counter."""

import numpy as np

from bpa_spark.graph.compiled import Array, Integer, Unsigned, compiled, inlined


@inlined
def draw(key: Integer, counter: Integer) -> Unsigned:
    """Return 64 random bits: the SplitMix64 generator, seeded with `key`, after `counter` steps."""
    bits = np.uint64(key) + np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compiled
def draws(key: np.uint64, counters: Array) -> Array:
    bits = np.empty(len(counters), np.uint64)
    for index in range(len(counters)):
        bits[index] = draw(key, counters[index])
    return bits


def derive_key(seed: int, *path: int) -> np.uint64:
    """Return the key of one stream of draws, such as (seed, phase, iteration, purpose)."""
    return np.uint64(_fold(np.array([part % 2**64 for part in (seed, *path)], np.uint64)))


@compiled
def _fold(path: Array) -> Unsigned:
    key = np.uint64(1)
    for part in path:
        key = draw(key, part)
    return key
