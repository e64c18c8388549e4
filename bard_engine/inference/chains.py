"""The forward-backward pass of sixteen samples at once, each a Markov chain of its own.

A chain is normal, in a run of homozygosity (which is normal too), or in a carrier state. At each probe it enters a
loss or a gain, or leaves one, at rates that the caller gives. Rarely it leaves straight into another carrier state.
"""

from __future__ import annotations

import numpy as np

from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import WIDTH, any_less, load, multiply_add, splat, store

# The rows of `rates`: entering is on the way to a probe, and leaving on the way from it.
ENTER, LEAVE = 0, 2
# The rows of a posterior, after one for each copy number class. Those of starts and ends are for losses, then gains.
START, END, NORMAL, FIELDS = 4, 6, 8, 9
SWITCH_SHARE = 2e-4
ENTER_HOMOZYGOUS, LEAVE_HOMOZYGOUS = 0.004, 0.04


@kernel(allocates=False)
def fill_rates(base: np.ndarray, added: np.ndarray, rates: np.ndarray) -> None:
    """Probes x 4 x lanes, as the sum of a part by lane and a part by probe."""
    for t in range(len(added)):
        for i in range(4):
            store(rates, (4 * t + i) * WIDTH, load(base, i * WIDTH) + splat(added[t, i]))


@kernel(allocates=False)
def forward(
    ratios: np.ndarray, rates: np.ndarray, weights: np.ndarray, classes: np.ndarray, filtered: np.ndarray
) -> None:
    """Fill `filtered`, (probes + 1) x (states + 2) x lanes: before any data, and after each probe.

    Its last two slots are the run of homozygosity and the normal state. `weights` sum to 1 within losses and gains.
    """
    probes, states = len(ratios), len(weights)
    row, zero, one = (states + 2) * WIDTH, splat(0.0), splat(1.0)
    for j in range(states + 2):
        store(filtered, j * WIDTH, one if j == states + 1 else zero)
    leaving, scale, stay_loss, stay_gain = zero, one, zero, zero
    for t in range(probes):
        here, there, data = t * row, (t + 1) * row, t * (states + 1) * WIDTH
        run, plain = load(filtered, here + states * WIDTH) * scale, load(filtered, here + (states + 1) * WIDTH) * scale
        enter_loss, enter_gain = load(rates, (4 * t + ENTER) * WIDTH), load(rates, (4 * t + ENTER + 1) * WIDTH)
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
        # Rows are stored as they come, and scaled to sum to 1 as they are used.
        scale = one / (losses + gains + run + plain)
        leave_loss, leave_gain = load(rates, (4 * t + LEAVE) * WIDTH), load(rates, (4 * t + LEAVE + 1) * WIDTH)
        leaving = multiply_add(losses, leave_loss, gains * leave_gain) * scale
        stay_loss, stay_gain = (one - leave_loss) * scale, (one - leave_gain) * scale


@kernel(allocates=False)
def backward(
    ratios: np.ndarray,
    rates: np.ndarray,
    weights: np.ndarray,
    classes: np.ndarray,
    filtered: np.ndarray,
    least: float,
    work: np.ndarray,
    rows: np.ndarray,
    out: np.ndarray,
) -> int:
    """From the last probe back, list in `rows` those at which some lane is a carrier with probability `least`.

    Return their number. `out` gets their posteriors, as `FIELDS` x lanes; `work` is states x lanes.
    """
    probes, states, used = len(ratios), len(weights), 0
    row, zero, one = (states + 2) * WIDTH, splat(0.0), splat(1.0)
    # `work` and these hold the likelihood of what follows, from each state at the present probe.
    run, plain, after_leaving = one, one, one
    for j in range(states):
        store(work, j * WIDTH, one)
    for t in range(probes - 1, -1, -1):
        here, before, data = (t + 1) * row, t * row, t * (states + 1) * WIDTH
        normal = multiply_add(
            load(filtered, here + states * WIDTH), run, load(filtered, here + (states + 1) * WIDTH) * plain
        )
        whole = normal
        for j in range(states):
            whole = multiply_add(load(filtered, here + j * WIDTH), load(work, j * WIDTH), whole)
        leave_loss, leave_gain = load(rates, (4 * t + LEAVE) * WIDTH), load(rates, (4 * t + LEAVE + 1) * WIDTH)
        last = 4 * max(t - 1, 0) + LEAVE
        left_loss, left_gain = load(rates, last * WIDTH), load(rates, (last + 1) * WIDTH)
        if any_less(normal, whole * splat(1 - least)):
            base, inverse, earlier = used * FIELDS * WIDTH, one / whole, zero
            for field in range(FIELDS):
                store(out, base + field * WIDTH, normal * inverse if field == NORMAL else zero)
            for j in range(states + 2):
                earlier = earlier + load(filtered, before + j * WIDTH)
            for j in range(states):
                side, mass, rest = classes[j] // 2, load(filtered, here + j * WIDTH), load(work, j * WIDTH) * inverse
                stayed = load(filtered, before + j * WIDTH) / earlier * (one - (left_gain if side else left_loss))
                started = (mass - stayed * load(ratios, data + j * WIDTH)) * rest
                ended = mass * inverse * (leave_gain if side else leave_loss) * after_leaving
                for field, value in ((classes[j], mass * rest), (START + side, started), (END + side, ended)):
                    store(out, base + field * WIDTH, load(out, base + field * WIDTH) + value)
            rows[used] = t
            used += 1
        as_loss, as_gain = zero, zero
        for j in range(states):
            rest = load(work, j * WIDTH) * load(ratios, data + j * WIDTH)
            store(work, j * WIDTH, rest)
            rest = rest * splat(weights[j])
            as_loss, as_gain = (as_loss + rest, as_gain) if classes[j] < 2 else (as_loss, as_gain + rest)
        run = run * load(ratios, data + states * WIDTH)
        scale = one / (as_loss + as_gain + run + plain)
        enter_loss, enter_gain = load(rates, (4 * t + ENTER) * WIDTH), load(rates, (4 * t + ENTER + 1) * WIDTH)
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
    return used
