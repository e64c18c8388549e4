"""The forward-backward algorithm (Rabiner 1989) for sixteen samples at once, each a Markov chain of its own.

A chain is in a carrier state, in a nuisance state (a wave or a run of homozygosity), or plain. The last two kinds are
normal. At each probe it enters a loss or a gain, or leaves one, at rates that the caller gives. Each sample has one
lane of a vector, so the last axis of every array here has `WIDTH` lanes.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bard_engine.parameters import SWITCH_SHARE
from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import WIDTH, aligned_empty, any_less, load, multiply_add, splat, store

# The four rates. Each is for losses, and the next for gains. A chain enters on its way to a probe, and leaves on its
# way from one.
ENTER = 0
LEAVE = 2
RATES = 4
# The fields of a posterior. The first four are the classes of copy number: none, one, three and more. Then come the
# probabilities that a loss and a gain start at the probe, that they end there, and that the sample is normal.
START = 4
END = 6
NORMAL = 8
FIELDS = 9
# The forward pass is kept only at the start of each block, and made again from there: memory is the slower of the two.
BLOCK = 64


class ChainStates(NamedTuple):
    """The carrier states come first, then the nuisance states, and last the plain one, whose ratio is 1.

    Attributes:
        weights: By carrier state. They sum to 1 within losses, and within gains.
        classes: By carrier state, which of the first four fields it belongs to.
        nuisance_rates: By nuisance state, the chance of entering it from the plain state, and of going back.
    """

    weights: np.ndarray
    classes: np.ndarray
    nuisance_rates: np.ndarray


class Rates(NamedTuple):
    """A rate is the sum of a part by lane and a part by probe.

    Attributes:
        by_lane: `RATES` x lanes.
        by_probe: Probes x `RATES`.
        at_first_probe: 2 x lanes, added to the rates of entering at the first probe.
        own_probe, own_lane, own: At these probes, which are sorted, these lanes have a row of `own` in place of the
            row of `by_probe`.
    """

    by_lane: np.ndarray
    by_probe: np.ndarray
    at_first_probe: np.ndarray
    own_probe: np.ndarray
    own_lane: np.ndarray
    own: np.ndarray


class Memory(NamedTuple):
    """Working memory, for all the states of `ChainStates`.

    Attributes:
        rates: (1 + block) x `RATES`, from the probe before the block.
        filtered: (1 + block) x states: the forward probabilities, likewise, each row up to a factor.
        checkpoints: The first row of `filtered` for every block.
        following: By state, the likelihood of all that follows the present probe; then the same just after leaving.
        rows, posteriors: The probes at which some lane may be a carrier, last first, and their `FIELDS`.
    """

    rates: np.ndarray
    filtered: np.ndarray
    checkpoints: np.ndarray
    following: np.ndarray
    rows: np.ndarray
    posteriors: np.ndarray

    @classmethod
    def of(cls, probes: int, states_with_ratios: int, block: int = BLOCK) -> Memory:
        states = states_with_ratios + 1
        return cls(
            rates=aligned_empty((block + 1, RATES, WIDTH)),
            filtered=aligned_empty((block + 1, states, WIDTH)),
            checkpoints=aligned_empty((probes // block + 2, states, WIDTH)),
            following=aligned_empty((states + 1, WIDTH)),
            rows=np.empty(probes, np.int64),
            posteriors=aligned_empty((probes, FIELDS, WIDTH)),
        )


@kernel
def carriers(
    ratios: np.ndarray, rates: Rates, states: ChainStates, least: float, lanes: int, memory: Memory
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lane, probe and `FIELDS` of each place where one of the first `lanes` is a carrier with probability `least`.

    `ratios` is probes x (carrier and nuisance states) x lanes. The chain is plain before the first probe.
    """
    block = len(memory.rates) - 1
    blocks = (len(ratios) + block - 1) // block
    size = memory.filtered[0].size
    for offset in range(0, size, WIDTH):
        store(memory.checkpoints, offset, splat(1.0 if offset == size - WIDTH else 0.0))
    for offset in range(0, memory.following.size, WIDTH):
        store(memory.following, offset, splat(1.0))
    used = np.int64(0)
    # Out to the last block with the forward pass alone, and back with both passes.
    for step in range(2 * blocks - 1):
        i = min(step, 2 * blocks - 2 - step)
        data = ratios[i * block : (i + 1) * block]
        _fill_rates(rates, i * block, len(data), memory.rates)
        for offset in range(0, size, WIDTH):
            store(memory.filtered, offset, load(memory.checkpoints, i * size + offset))
        forward(data, memory.rates, states, memory.filtered)
        if step >= blocks - 1:
            used = _backward(data, i * block, states, least, memory, used)
        else:
            for offset in range(0, size, WIDTH):
                store(memory.checkpoints, (i + 1) * size + offset, load(memory.filtered, len(data) * size + offset))
    return _by_lane(memory, used, least, lanes)


@kernel(inner=True)
def _by_lane(memory: Memory, used: int, least: float, lanes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The result of `carriers`, sorted by lane and probe, from the `used` rows of the memory."""
    posteriors = memory.posteriors
    next_entry = np.zeros(lanes + 1, np.int64)
    for i in range(used):
        for k in range(lanes):
            next_entry[k + 1] += posteriors[i, NORMAL, k] < 1 - least
    for k in range(lanes):
        next_entry[k + 1] += next_entry[k]
    lane = np.empty(next_entry[-1], np.int32)
    probe = np.empty(next_entry[-1], np.int32)
    fields = np.empty((next_entry[-1], FIELDS), np.float32)
    for i in range(used - 1, -1, -1):
        for k in range(lanes):
            if posteriors[i, NORMAL, k] < 1 - least:
                entry = next_entry[k]
                lane[entry] = k
                probe[entry] = memory.rows[i]
                for field in range(FIELDS):
                    fields[entry, field] = posteriors[i, field, k]
                next_entry[k] += 1
    return lane, probe, fields


@kernel(allocates=False, inner=True)
def _fill_rates(rates: Rates, first: int, count: int, out: np.ndarray) -> None:
    """Set `out` to the rates of the probe before `first`, and of the `count` probes from there."""
    for row in range(count + 1):
        t = max(first + row - 1, 0)
        for i in range(RATES):
            store(out, (RATES * row + i) * WIDTH, load(rates.by_lane, i * WIDTH) + splat(rates.by_probe[t, i]))

    # A binary search for the first of the lanes' own rates that falls in this block.
    low = 0
    high = len(rates.own_probe)
    while low < high:
        middle = (low + high) // 2
        if rates.own_probe[middle] < first - 1:
            low = middle + 1
        else:
            high = middle
    while low < len(rates.own_probe) and rates.own_probe[low] < first + count:
        lane = rates.own_lane[low]
        for i in range(RATES):
            out[rates.own_probe[low] - first + 1, i, lane] = rates.by_lane[i, lane] + rates.own[low, i]
        low += 1

    if first == 0:
        for side in range(2):
            offset = (RATES + ENTER + side) * WIDTH
            store(out, offset, load(out, offset) + load(rates.at_first_probe, side * WIDTH))


@kernel(allocates=False, forceinline=True, inner=True)
def _rates_of(rates: np.ndarray, row: int, kind: int) -> tuple[Any, Any]:
    """For losses and for gains. Row t is of the probe before t, and row t + 1 of probe t."""
    return load(rates, (RATES * row + kind) * WIDTH), load(rates, (RATES * row + kind + 1) * WIDTH)


@kernel(allocates=False, inner=True)
def forward(ratios: np.ndarray, rates: np.ndarray, states: ChainStates, filtered: np.ndarray) -> None:
    """Fill `filtered` from its first row."""
    weights, classes, nuisance_rates = states
    carriers = len(weights)
    last = ratios.shape[1]
    row_size = (last + 1) * WIDTH
    zero = splat(0.0)
    one = splat(1.0)
    losses = zero
    gains = zero
    normal = zero
    for j in range(last + 1):
        if j >= carriers:
            normal = normal + load(filtered, j * WIDTH)
        elif classes[j] < 2:
            losses = losses + load(filtered, j * WIDTH)
        else:
            gains = gains + load(filtered, j * WIDTH)

    for t in range(len(ratios)):
        before = t * row_size
        here = before + row_size
        leave_loss, leave_gain = _rates_of(rates, t, LEAVE)
        enter_loss, enter_gain = _rates_of(rates, t + 1, ENTER)
        # Rows are stored as they come, and scaled to sum to 1 as they are used.
        scale = one / (losses + gains + normal)
        leaving = multiply_add(losses, leave_loss, gains * leave_gain) * scale
        switching = leaving * splat(SWITCH_SHARE / 2)
        stay_in_loss = (one - leave_loss) * scale
        stay_in_gain = (one - leave_gain) * scale
        stay_normal = (one - enter_loss - enter_gain) * scale
        into_loss = multiply_add(normal * scale, enter_loss, switching)
        into_gain = multiply_add(normal * scale, enter_gain, switching)

        losses = zero
        gains = zero
        for j in range(carriers):
            earlier = load(filtered, before + j * WIDTH)
            ratio = load(ratios, (t * last + j) * WIDTH)
            if classes[j] < 2:
                mass = multiply_add(earlier, stay_in_loss, into_loss * splat(weights[j])) * ratio
                losses = losses + mass
            else:
                mass = multiply_add(earlier, stay_in_gain, into_gain * splat(weights[j])) * ratio
                gains = gains + mass
            store(filtered, here + j * WIDTH, mass)

        earlier_plain = load(filtered, before + last * WIDTH)
        plain = earlier_plain
        normal = zero
        for j in range(carriers, last):
            earlier = load(filtered, before + j * WIDTH)
            entering = earlier_plain * splat(nuisance_rates[j - carriers, 0])
            net_inflow = entering - earlier * splat(nuisance_rates[j - carriers, 1])
            plain = plain - net_inflow
            mass = (earlier + net_inflow) * stay_normal * load(ratios, (t * last + j) * WIDTH)
            normal = normal + mass
            store(filtered, here + j * WIDTH, mass)
        plain = multiply_add(plain, stay_normal, leaving * splat(1 - SWITCH_SHARE))
        normal = normal + plain
        store(filtered, here + last * WIDTH, plain)


@kernel(allocates=False, inner=True)
def _backward(ratios: np.ndarray, first: int, states: ChainStates, least: float, memory: Memory, used: int) -> int:
    """Go back through one block, and add the probes at which some lane may be a carrier to the `used` ones."""
    weights, classes, nuisance_rates = states
    carriers = len(weights)
    last = ratios.shape[1]
    following = memory.following
    zero = splat(0.0)
    one = splat(1.0)
    for t in range(len(ratios) - 1, -1, -1):
        here = (t + 1) * (last + 1) * WIDTH
        normal = zero
        for j in range(carriers, last + 1):
            normal = multiply_add(load(memory.filtered, here + j * WIDTH), load(following, j * WIDTH), normal)
        whole = normal
        for j in range(carriers):
            whole = multiply_add(load(memory.filtered, here + j * WIDTH), load(following, j * WIDTH), whole)
        if any_less(normal, whole * splat(1 - least)):
            _record(ratios, t, classes, normal, one / whole, memory, used)
            memory.rows[used] = first + t
            used += 1

        # Move `following` back to the probe before: first take in this probe's ratios, and then the transition.
        as_loss = zero
        as_gain = zero
        as_plain = load(following, last * WIDTH)
        as_normal = as_plain
        for j in range(last):
            from_here = load(following, j * WIDTH) * load(ratios, (t * last + j) * WIDTH)
            store(following, j * WIDTH, from_here)
            if j >= carriers:
                as_normal = as_normal + from_here
            elif classes[j] < 2:
                as_loss = multiply_add(from_here, splat(weights[j]), as_loss)
            else:
                as_gain = multiply_add(from_here, splat(weights[j]), as_gain)
        scale = one / (as_loss + as_gain + as_normal)
        switching = splat(SWITCH_SHARE / 2) * (as_loss + as_gain)
        after_leaving = multiply_add(splat(1 - SWITCH_SHARE), as_plain, switching) * scale
        store(following, (last + 1) * WIDTH, after_leaving)
        leave_loss, leave_gain = _rates_of(memory.rates, t, LEAVE)
        for j in range(carriers):
            leave = leave_loss if classes[j] < 2 else leave_gain
            staying = load(following, j * WIDTH) * ((one - leave) * scale)
            store(following, j * WIDTH, multiply_add(leave, after_leaving, staying))

        enter_loss, enter_gain = _rates_of(memory.rates, t + 1, ENTER)
        entering = multiply_add(enter_loss, as_loss, enter_gain * as_gain) * scale
        stay_normal = (one - enter_loss - enter_gain) * scale
        from_plain = as_plain
        for j in range(carriers, last):
            excess = load(following, j * WIDTH) - as_plain
            from_plain = multiply_add(excess, splat(nuisance_rates[j - carriers, 0]), from_plain)
            from_nuisance = multiply_add(excess, splat(1 - nuisance_rates[j - carriers, 1]), as_plain)
            store(following, j * WIDTH, multiply_add(from_nuisance, stay_normal, entering))
        store(following, last * WIDTH, multiply_add(from_plain, stay_normal, entering))
    return used


@kernel(allocates=False, forceinline=True, inner=True)
def _record(
    ratios: np.ndarray, t: int, classes: np.ndarray, normal: Any, scale: Any, memory: Memory, entry: int
) -> None:
    """Write the posterior at probe t of the block. `scale` normalises the products of the two passes."""
    states = ratios.shape[1]
    before = t * (states + 1) * WIDTH
    here = before + (states + 1) * WIDTH
    out = memory.posteriors
    base = entry * FIELDS * WIDTH
    one = splat(1.0)
    for field in range(FIELDS):
        store(out, base + field * WIDTH, normal * scale if field == NORMAL else splat(0.0))
    earlier_sum = splat(0.0)
    for j in range(states + 1):
        earlier_sum = earlier_sum + load(memory.filtered, before + j * WIDTH)
    earlier_scale = one / earlier_sum
    left_loss, left_gain = _rates_of(memory.rates, t, LEAVE)
    leave_loss, leave_gain = _rates_of(memory.rates, t + 1, LEAVE)
    after_leaving = load(memory.following, (states + 1) * WIDTH) * scale
    for j in range(len(classes)):
        side = classes[j] // 2
        mass = load(memory.filtered, here + j * WIDTH)
        rest = load(memory.following, j * WIDTH) * scale
        stayed = load(memory.filtered, before + j * WIDTH) * earlier_scale * (one - (left_gain if side else left_loss))
        started = (mass - stayed * load(ratios, (t * states + j) * WIDTH)) * rest
        ended = mass * (leave_gain if side else leave_loss) * after_leaving
        for field, value in ((classes[j], mass * rest), (START + side, started), (END + side, ended)):
            store(out, base + field * WIDTH, load(out, base + field * WIDTH) + value)
