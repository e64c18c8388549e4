"""The likelihood of a sample without a CNV, shared out among its probes, for BARD.

Such a sample's signal can be in a wave, and its BAF in a run of homozygosity. A sample's own chain has states for
these. BARD's segments have none, so it weighs each carrier state against this background in place of plain noise.

The likelihood of a small hidden Markov chain is the product of each value's density given the values before it, and
equally of each one's given those after it. A probe's share is the geometric mean of the two: with one direction alone,
the first few probes of a wave would still come as a surprise.
"""

from __future__ import annotations

import numpy as np

from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import WIDTH, larger, load, multiply_add, splat, square_root, store


@kernel(allocates=False)
def divide_by_background(ratios: np.ndarray, enter: float, leave: float, out: np.ndarray) -> None:
    """Divide `out`, probes x lanes, by the ratio of each value's density under the chain to that in its plain state.

    `ratios` is probes x one or two further states x lanes. The chain enters each from the plain state with the chance
    `enter`, and goes back with the chance `leave`.
    """
    probes, states, _ = ratios.shape
    zero = splat(0.0)
    one = splat(1.0)
    has_second = splat(states - 1)
    for is_backward in range(2):
        # The probabilities of the further states, at first the stationary ones.
        first = splat(enter / (states * enter + leave))
        second = first * has_second
        for step in range(probes):
            t = probes - 1 - step if is_backward else step
            entering = larger(one - first - second, zero) * splat(enter)
            first = multiply_add(first, splat(1 - leave), entering)
            second = multiply_add(second, splat(1 - leave), entering * has_second)
            plain = one - first - second
            first = first * load(ratios, t * states * WIDTH)
            second = second * load(ratios, (t * states + states - 1) * WIDTH)
            inverse = one / (plain + first + second)
            first = first * inverse
            second = second * inverse
            store(out, t * WIDTH, load(out, t * WIDTH) * square_root(inverse))
