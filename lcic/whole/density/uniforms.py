"""Uniform numbers that belong to a row, so that its answer does not depend on its neighbours."""

import functools

import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats, Integers

Keys = NDArray[np.uint64]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def keys_of(seed: int, numbers: NDArray[np.integer]) -> Keys:
    """A stream for each number."""
    start = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    return _mixed(start + numbers.astype(np.uint64) * _GOLDEN)


def next_keys(keys: Keys) -> Keys:
    """For each stream, another that is independent of it."""
    return _mixed(~keys)


def draw_uniforms(keys: Keys, count: int) -> Floats:
    """The first `count` of each stream, on a new last axis. None is 0 or 1."""
    return _as_uniforms(keys[..., None] + np.arange(1, count + 1, dtype=np.uint64) * _GOLDEN)


def uniforms_at(keys: Keys, place: int) -> Floats:
    """Just the one at this place in each stream."""
    return _as_uniforms(keys + np.array([place + 1], np.uint64) * _GOLDEN)


def _as_uniforms(states: Keys) -> Floats:
    bits = _mixed(states)
    bits >>= np.uint64(12)
    uniforms = bits.view(np.int64) + 0.5
    uniforms *= 2.0**-52
    return np.asarray(uniforms)


@functools.lru_cache(maxsize=64)
def strata(draws: int, uses: int, seed: int) -> Floats:
    """One set for all rows: a Latin hypercube of mirrored pairs, in order along its last use.

    The two of a pair are neighbours on that use, which picks the component.
    """
    generator, half = np.random.default_rng(seed), (draws + 1) // 2
    first = np.array([generator.permutation(half) for _ in range(uses)]).T
    first = np.where(generator.random(first.shape) < 0.5, first, 2 * half - 1 - first)
    places = np.stack([first, 2 * half - 1 - first], axis=1).reshape(-1, uses)
    places[:, -1] = np.arange(2 * half)
    return np.asarray((places[None] + 0.5) / (2 * half))


def pick(weights: Floats, uniforms: Floats) -> Integers:
    """For each row, the places at these quantiles of its weights."""
    below = weights.cumsum(axis=1)
    below /= below[:, -1:]
    if uniforms.shape[1] == 1:
        return np.asarray((below[:, :-1] < uniforms).sum(axis=1, keepdims=True))
    places = [np.searchsorted(cdf[:-1], at) for cdf, at in zip(below, uniforms, strict=True)]
    return np.array(places, np.intp).reshape(uniforms.shape)


def _mixed(state: Keys) -> Keys:
    """The finaliser of SplitMix64."""
    state = state ^ (state >> np.uint64(30))
    state *= np.uint64(0xBF58476D1CE4E5B9)
    state ^= state >> np.uint64(27)
    state *= np.uint64(0x94D049BB133111EB)
    state ^= state >> np.uint64(31)
    return state
