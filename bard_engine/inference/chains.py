"""The forward-backward pass of sixteen samples at once, each a Markov chain of its own.

A chain is normal, in a run of homozygosity (which is normal too), or in a carrier state. At each probe it enters a
loss or a gain, or leaves one, at rates that the caller gives. Rarely it leaves straight into another carrier state.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import WIDTH, aligned_empty, any_less, load, multiply_add, splat, store

# The rows of `rates`: entering is on the way to a probe, and leaving on the way from it.
ENTER, LEAVE = 0, 2
# The rows of a posterior, after one for each copy number class. Those of starts and ends are for losses, then gains.
START, END, NORMAL, FIELDS = 4, 6, 8, 9
SWITCH_SHARE = 2e-4
ENTER_HOMOZYGOUS, LEAVE_HOMOZYGOUS = 0.004, 0.04
# The forward pass is kept only at the start of each block, and made again from there: memory is the slower of the two.
BLOCK = 64


class Rates(NamedTuple):
    """The sum of a part by lane, 4 x lanes, and a part by probe, probes x 4. The first probe gets `opening` as well.

    At the probes `own_probe`, which are sorted, the lanes `own_lane` have the part `own` in place of the probe's.
    """

    by_lane: np.ndarray
    by_probe: np.ndarray
    opening: np.ndarray
    own_probe: np.ndarray
    own_lane: np.ndarray
    own: np.ndarray


class Memory(NamedTuple):
    """Working memory, for up to as many probes as `rows` has."""

    rates: np.ndarray
    filtered: np.ndarray
    checkpoints: np.ndarray
    following: np.ndarray
    rows: np.ndarray
    posteriors: np.ndarray

    @classmethod
    def of(cls, probes: int, states: int, block: int = BLOCK) -> Memory:
        shapes = (block + 1, 4), (block + 1, states + 2), (probes // block + 2, states + 2), (states + 3,)
        blocks = (aligned_empty((*shape, WIDTH)) for shape in shapes)
        return cls(*blocks, np.empty(probes, np.int64), aligned_empty((probes, FIELDS, WIDTH)))  # type: ignore[call-arg]


@kernel
def carriers(
    ratios: np.ndarray, rates: Rates, weights: np.ndarray, classes: np.ndarray, least: float, lanes: int, memory: Memory
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lane, probe and `FIELDS` of each place where one of the first `lanes` is a carrier with probability `least`.

    `weights` sum to 1 within losses and gains.
    """
    block, filtered, checkpoints = len(memory.rates) - 1, memory.filtered, memory.checkpoints
    blocks, used, size = (len(ratios) + block - 1) // block, np.int64(0), filtered[0].size
    for offset in range(0, size, WIDTH):
        store(checkpoints, offset, splat(1.0 if offset == size - WIDTH else 0.0))
    for offset in range(0, memory.following.size, WIDTH):
        store(memory.following, offset, splat(1.0))
    for step in range(2 * blocks - 1):
        i = min(step, 2 * blocks - 2 - step)
        data = ratios[i * block : (i + 1) * block]
        _fill_rates(rates, i * block, len(data), memory.rates)
        for offset in range(0, size, WIDTH):
            store(filtered, offset, load(checkpoints, i * size + offset))
        forward(data, memory.rates, weights, classes, filtered)
        if step >= blocks - 1:
            used = _backward(data, i * block, weights, classes, least, memory, used)
        else:
            for offset in range(0, size, WIDTH):
                store(checkpoints, (i + 1) * size + offset, load(filtered, len(data) * size + offset))
    posteriors, ends = memory.posteriors, np.zeros(lanes + 1, np.int64)
    for i in range(used):
        for k in range(lanes):
            ends[k + 1] += posteriors[i, NORMAL, k] < 1 - least
    for k in range(lanes):
        ends[k + 1] += ends[k]
    lane, probe = np.empty(ends[-1], np.int32), np.empty(ends[-1], np.int32)
    fields = np.empty((ends[-1], FIELDS), np.float32)
    for i in range(used - 1, -1, -1):
        for k in range(lanes):
            if posteriors[i, NORMAL, k] < 1 - least:
                lane[ends[k]], probe[ends[k]] = k, memory.rows[i]
                for field in range(FIELDS):
                    fields[ends[k], field] = posteriors[i, field, k]
                ends[k] += 1
    return lane, probe, fields


@kernel(allocates=False, inner=True)
def _fill_rates(rates: Rates, first: int, count: int, out: np.ndarray) -> None:
    """(1 + count) x 4 x lanes: from the probe before `first`."""
    low, high = 0, len(rates.own_probe)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rates.own_probe[middle] < first - 1 else (low, middle)
    for row in range(count + 1):
        t = max(first + row - 1, 0)
        for i in range(4):
            store(out, (4 * row + i) * WIDTH, load(rates.by_lane, i * WIDTH) + splat(rates.by_probe[t, i]))
    while low < len(rates.own_probe) and rates.own_probe[low] < first + count:
        for i in range(4):
            lane = rates.own_lane[low]
            out[rates.own_probe[low] - first + 1, i, lane] = rates.by_lane[i, lane] + rates.own[low, i]
        low += 1
    for offset in range(0, rates.opening.size if first == 0 else 0, WIDTH):
        store(out, 4 * WIDTH + offset, load(out, 4 * WIDTH + offset) + load(rates.opening, offset))


@kernel(allocates=False, inner=True)
def forward(
    ratios: np.ndarray, rates: np.ndarray, weights: np.ndarray, classes: np.ndarray, filtered: np.ndarray
) -> None:
    """Fill `filtered`, (1 + probes) x (states + 2) x lanes, from its first row, which is of the probe before.

    Its last two slots are the run of homozygosity and the normal state.
    """
    probes, states = len(ratios), len(weights)
    row, zero, one = (states + 2) * WIDTH, splat(0.0), splat(1.0)
    losses, gains, run, plain = zero, zero, load(filtered, states * WIDTH), load(filtered, (states + 1) * WIDTH)
    for j in range(states):
        mass = load(filtered, j * WIDTH)
        losses, gains = (losses + mass, gains) if classes[j] < 2 else (losses, gains + mass)
    for t in range(probes):
        here, there, data = t * row, (t + 1) * row, t * (states + 1) * WIDTH
        # Rows are stored as they come, and scaled to sum to 1 as they are used.
        scale = one / ((losses + gains) + (run + plain))
        leave_loss, leave_gain = load(rates, (4 * t + LEAVE) * WIDTH), load(rates, (4 * t + LEAVE + 1) * WIDTH)
        leaving, run, plain = multiply_add(losses, leave_loss, gains * leave_gain) * scale, run * scale, plain * scale
        stay_loss, stay_gain = (one - leave_loss) * scale, (one - leave_gain) * scale
        enter_loss, enter_gain = load(rates, (4 * t + 4 + ENTER) * WIDTH), load(rates, (4 * t + 5 + ENTER) * WIDTH)
        switching, remain = leaving * splat(SWITCH_SHARE / 2), one - enter_loss - enter_gain
        into_loss, into_gain = (
            multiply_add(run + plain, enter_loss, switching),
            multiply_add(run + plain, enter_gain, switching),
        )
        losses, gains = zero, zero
        for j in range(states):
            stay, inflow = (stay_loss, into_loss) if classes[j] < 2 else (stay_gain, into_gain)
            mass = multiply_add(load(filtered, here + j * WIDTH), stay, inflow * splat(weights[j]))
            mass = mass * load(ratios, data + j * WIDTH)
            store(filtered, there + j * WIDTH, mass)
            losses, gains = (losses + mass, gains) if classes[j] < 2 else (losses, gains + mass)
        swap = plain * splat(ENTER_HOMOZYGOUS) - run * splat(LEAVE_HOMOZYGOUS)
        run = (run + swap) * remain * load(ratios, data + states * WIDTH)
        plain = multiply_add(plain - swap, remain, leaving * splat(1 - SWITCH_SHARE))
        store(filtered, there + states * WIDTH, run)
        store(filtered, there + (states + 1) * WIDTH, plain)


@kernel(allocates=False, inner=True)
def _backward(
    ratios: np.ndarray, first: int, weights: np.ndarray, classes: np.ndarray, least: float, memory: Memory, used: int
) -> int:
    """From the last probe back, add to the `used` rows and posteriors those at which some lane may be a carrier."""
    probes, states, rates, filtered, out = len(ratios), len(weights), memory.rates, memory.filtered, memory.posteriors
    row, zero, one, work = (states + 2) * WIDTH, splat(0.0), splat(1.0), memory.following
    # `work` and these hold the likelihood of what follows, from each state at the present probe.
    run, plain = load(work, states * WIDTH), load(work, (states + 1) * WIDTH)
    after_leaving = load(work, (states + 2) * WIDTH)
    for t in range(probes - 1, -1, -1):
        here, before, data = (t + 1) * row, t * row, t * (states + 1) * WIDTH
        normal = multiply_add(
            load(filtered, here + states * WIDTH), run, load(filtered, here + (states + 1) * WIDTH) * plain
        )
        whole = normal
        for j in range(states):
            whole = multiply_add(load(filtered, here + j * WIDTH), load(work, j * WIDTH), whole)
        left_loss, left_gain = load(rates, (4 * t + LEAVE) * WIDTH), load(rates, (4 * t + LEAVE + 1) * WIDTH)
        if any_less(normal, whole * splat(1 - least)):
            leave_loss, leave_gain = load(rates, (4 * t + 4 + LEAVE) * WIDTH), load(rates, (4 * t + 5 + LEAVE) * WIDTH)
            base, inverse, earlier = used * FIELDS * WIDTH, one / whole, zero
            for field in range(FIELDS):
                store(out, base + field * WIDTH, normal * inverse if field == NORMAL else zero)
            for j in range(states + 2):
                earlier = earlier + load(filtered, before + j * WIDTH)
            earlier = one / earlier
            for j in range(states):
                side, mass, rest = classes[j] // 2, load(filtered, here + j * WIDTH), load(work, j * WIDTH) * inverse
                stayed = load(filtered, before + j * WIDTH) * earlier * (one - (left_gain if side else left_loss))
                started = (mass - stayed * load(ratios, data + j * WIDTH)) * rest
                ended = mass * inverse * (leave_gain if side else leave_loss) * after_leaving
                for field, value in ((classes[j], mass * rest), (START + side, started), (END + side, ended)):
                    store(out, base + field * WIDTH, load(out, base + field * WIDTH) + value)
            memory.rows[used] = first + t
            used += 1
        as_loss, as_gain = zero, zero
        for j in range(states):
            rest = load(work, j * WIDTH) * load(ratios, data + j * WIDTH)
            store(work, j * WIDTH, rest)
            rest = rest * splat(weights[j])
            as_loss, as_gain = (as_loss + rest, as_gain) if classes[j] < 2 else (as_loss, as_gain + rest)
        run = run * load(ratios, data + states * WIDTH)
        scale = one / (as_loss + as_gain + run + plain)
        enter_loss, enter_gain = load(rates, (4 * t + 4 + ENTER) * WIDTH), load(rates, (4 * t + 5 + ENTER) * WIDTH)
        entering, remain = multiply_add(enter_loss, as_loss, enter_gain * as_gain), one - enter_loss - enter_gain
        after_leaving = (
            multiply_add(splat(SWITCH_SHARE / 2), as_loss + as_gain, splat(1 - SWITCH_SHARE) * plain) * scale
        )
        for j in range(states):
            left = left_loss if classes[j] < 2 else left_gain
            store(work, j * WIDTH, multiply_add(load(work, j * WIDTH), (one - left) * scale, left * after_leaving))
        difference = run - plain
        run = multiply_add(multiply_add(difference, splat(-LEAVE_HOMOZYGOUS), run), remain, entering) * scale
        plain = multiply_add(multiply_add(difference, splat(ENTER_HOMOZYGOUS), plain), remain, entering) * scale
    store(work, states * WIDTH, run)
    store(work, (states + 1) * WIDTH, plain)
    store(work, (states + 2) * WIDTH, after_leaving)
    return used
