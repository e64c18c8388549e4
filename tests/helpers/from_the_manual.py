"""The `array` preset without BAF or cleaning, written from docs/model.md alone: slow, plain and exact."""

import numpy as np
from scipy import special, stats

LEVEL_ONE = -0.42  # Section 2
LEVEL_THREE = 0.26
LOCI = 0  # m: taken to be 0 where cleaning is off, so the levels keep their starting values
WAVE_EXIT = 0.08
RHO = 4e-5  # Section 4
KAPPA = 0.03  # Section 6: probes were not centred
NEW_CNV = 1e-4
NOISE_DF = 9  # Settings
MEAN_NORMAL = 1 / 0.002
MEAN_ABNORMAL = 1 / 0.08
PI_NORMAL = 0.8

# The columns of the likelihood ratios. The faint states and the waves have the same shifts and scatters.
WHOLE = slice(0, 9)
FAINT = slice(9, 11)
# A chain's states are the nine whole-copy ones, then the two waves, then the plain one.
NO_CNV = slice(9, 12)
PLAIN = 11
SIDE = np.array([0, 0, 0, 0, 1, 1, 1, 1, 1])  # 0 is a loss, and 1 a gain


def gain_level(copies):
    """Section 2: the shift of a gain."""
    return LEVEL_THREE * np.log(copies / 2) / np.log(3 / 2)


def carrier_states():
    """Section 2: the shift, scatter and prior of the eleven states."""
    height = 0.4 * np.exp(-2 * 0.45**2 / (1 + LOCI / 2))
    rows = [(-3.0, 1 / 3, 0.05)]  # shift, scatter over the size of the shift, weight
    for level in (LEVEL_ONE, LEVEL_THREE):
        rows.append((level * np.exp(-0.3), 0.15, 0.1125))
        rows.append((level, 0.15, 0.225))
        rows.append((level * np.exp(0.3), 0.15, 0.1125))
    rows.append((gain_level(4), 0.15, 0.04))
    rows.append((max(1, gain_level(7)), 0.3, 0.01))
    rows.append((height * LEVEL_ONE, 0.15, 0.05))
    rows.append((height * LEVEL_THREE, 0.15, 0.05))
    shift, relative_scatter, weight = np.array(rows).T
    return shift, relative_scatter * np.abs(shift), weight / weight.sum()


def student_kernel(z):
    """Section 3: g."""
    return (1 + z**2 / NOISE_DF) ** (-(NOISE_DF + 1) / 2)


def likelihood_ratios(values, sigma, shift, scatter):
    """Section 3: one sample's r, as probes x states."""
    scale = sigma * stats.norm.ppf(0.75) / stats.t.ppf(0.75, NOISE_DF)
    low = min(np.min(shift - 2 * scatter - 4 * scale), -6 * scale)
    high = max(np.max(shift + 2 * scatter + 4 * scale), 6 * scale)
    y = np.clip(values, low, high)[:, None]
    width = np.sqrt(scale**2 + scatter**2)
    shifted = scale / width * student_kernel((y - shift) / width) + 1e-5
    plain = student_kernel(y / scale) + 1e-5
    return np.where(np.isnan(y), 1.0, shifted / plain)


def default_share(d):
    """Section 4: p_0."""
    return min(max(0.04, 1 / d), 8 / d)


def private_rates(p):
    """Section 4: each sample's rho_k."""
    p_0 = default_share(len(p))
    odds = p / (1 - p)
    rates = RHO * p.mean() / p_0 * min(1, (1 - p.mean()) / (1 - p_0)) * odds / odds.mean()
    return np.minimum(rates, 0.01)


def nuisance_steps():
    """Section 2: the transition matrix of the low wave, the high wave and the plain state."""
    low = [1 - WAVE_EXIT, 0, WAVE_EXIT]
    high = [0, 1 - WAVE_EXIT, WAVE_EXIT]
    plain = [RHO / 2, RHO / 2, 1 - RHO]
    return np.array([low, high, plain])


def predictive_ratios(emissions):
    """Section 5: the forward filter of the chain of waves, from its stationary distribution."""
    state = np.array([RHO / 2, RHO / 2, WAVE_EXIT]) / (RHO + WAVE_EXIT)
    predictive = np.zeros(len(emissions))
    for t, emission in enumerate(emissions):
        predictive[t] = state @ emission
        state = (state * emission / predictive[t]) @ nuisance_steps()
    return predictive


def background(ratios):
    """Section 5: one sample's b."""
    emissions = np.column_stack([ratios[:, FAINT], np.ones(len(ratios))])
    forwards = predictive_ratios(emissions)
    backwards = predictive_ratios(emissions[::-1])[::-1]
    return np.sqrt(forwards * backwards)


def segment_rates(p, rho):
    """Section 5: Q, R and Lambda."""
    one_carrier = np.prod(1 - p) * np.sum(p / (1 - p))
    private = rho.sum()
    return one_carrier, private, (1 - one_carrier) / MEAN_NORMAL + private


def log_bayes_factor(log_ratios, prior, p, rho):
    """Section 5: log B of one segment, from its log(r / b) as probes x samples x states."""
    one_carrier, private, rate = segment_rates(p, rho)
    log_l = special.logsumexp(log_ratios.sum(axis=0) + np.log(prior), axis=1)
    log_all = np.logaddexp(np.log(1 - p), np.log(p) + log_l).sum()
    log_one = np.log(1 - p).sum() + special.logsumexp(np.log(p / (1 - p)) + log_l)
    share_one = min(np.exp(log_one - log_all), 1)
    return log_all + np.log(((1 - share_one) / MEAN_NORMAL + private / one_carrier * share_one) / rate)


def log_length_prior(length, mean, censored):
    """Section 1: a geometric length. The first segment's has the same law, and the last is censored."""
    at_least = (length - 1) * np.log(1 - 1 / mean)
    if censored:
        return at_least
    return at_least - np.log(mean)


def track(ratios, prior, p, rho):
    """Sections 1 and 5: P, S and F, by summing over all segmentations."""
    n, d, _ = ratios.shape
    backgrounds = np.column_stack([background(ratios[:, k]) for k in range(d)])
    log_ratios = np.log(ratios / backgrounds[:, :, None])
    mean_normal = max(1 / segment_rates(p, rho)[2], 2)

    # The log weight of a segment on probes s to e - 1.
    normal = np.full((n, n + 1), -np.inf)
    abnormal = np.full((n, n + 1), -np.inf)
    for s in range(n):
        for e in range(s + 1, n + 1):
            normal[s, e] = log_length_prior(e - s, mean_normal, e == n)
            abnormal[s, e] = log_length_prior(e - s, MEAN_ABNORMAL, e == n)
            abnormal[s, e] += log_bayes_factor(log_ratios[s:e], prior, p, rho)

    # The log weight of all that comes before a segment of each type that starts at t.
    first_abnormal = MEAN_ABNORMAL / (PI_NORMAL * mean_normal + MEAN_ABNORMAL)
    before_normal = np.full(n, np.log(1 - first_abnormal))
    before_abnormal = np.full(n, np.log(first_abnormal))
    for t in range(1, n):
        normal_ends = special.logsumexp(before_normal[:t] + normal[:t, t])
        abnormal_ends = special.logsumexp(before_abnormal[:t] + abnormal[:t, t])
        before_normal[t] = abnormal_ends + np.log(PI_NORMAL)
        before_abnormal[t] = np.logaddexp(normal_ends, abnormal_ends + np.log(1 - PI_NORMAL))

    # The log weight of all that comes after a segment of each type that finishes at t - 1.
    after_normal = np.zeros(n + 1)
    after_abnormal = np.zeros(n + 1)
    for t in reversed(range(n)):
        normal_starts = special.logsumexp(normal[t] + after_normal)
        abnormal_starts = special.logsumexp(abnormal[t] + after_abnormal)
        after_normal[t] = abnormal_starts
        after_abnormal[t] = np.logaddexp(normal_starts + np.log(PI_NORMAL), abnormal_starts + np.log(1 - PI_NORMAL))

    normal_last = special.logsumexp(before_normal + normal[:, n])
    abnormal_last = special.logsumexp(before_abnormal + abnormal[:, n])
    total = np.logaddexp(normal_last, abnormal_last)
    segments = np.exp(before_abnormal[:, None] + abnormal + after_abnormal - total)
    covered = np.array([segments[: t + 1, t + 1 :].sum() for t in range(n)])
    return covered, segments.sum(axis=1), segments.sum(axis=0)[1:]


def chain_steps(enter, leave, within):
    """Section 6: one step's transition matrix, in two parts: staying in the same CNV, and all else."""
    stay = np.zeros((12, 12))
    move = np.zeros((12, 12))
    move[NO_CNV, WHOLE] = enter[SIDE] * within
    move[NO_CNV, NO_CNV] = (1 - enter.sum()) * nuisance_steps()
    stay[WHOLE, WHOLE] = np.diag(1 - leave[SIDE])
    move[WHOLE, PLAIN] = leave[SIDE] * (1 - 2 * NEW_CNV)
    move[WHOLE, WHOLE] = np.outer(leave[SIDE], NEW_CNV * within)
    return stay, move


def by_side(values):
    """Section 6: sums over the whole-copy states of each side."""
    return np.bincount(SIDE, weights=values[WHOLE])


def chain(ratios, prior, rho_k, enter_plus, leave_plus):
    """Sections 6 and 7: one sample's s, f and z, each as probes x sides."""
    n = len(ratios)
    side_weight = by_side(prior)
    within = prior[WHOLE] / side_weight[SIDE]
    enter = rho_k * side_weight + np.minimum(KAPPA * enter_plus, 0.45)
    enter[0] += np.minimum(rho_k * side_weight * MEAN_ABNORMAL, 0.01)
    leave = min(1 / MEAN_ABNORMAL, 0.45) + np.minimum(leave_plus, 0.5)
    emissions = np.column_stack([ratios, np.ones(n)])
    # The step to probe t. That to the first probe is from the plain state, so its `leave` has no effect.
    steps = [chain_steps(enter[t], leave[max(t - 1, 0)], within) for t in range(n)]

    # Row t + 1 is probe t, and row 0 lies before the first probe.
    forward = np.zeros((n + 1, 12))
    forward[0, PLAIN] = 1
    for t, (stay, move) in enumerate(steps):
        forward[t + 1] = forward[t] @ (stay + move) * emissions[t]
        forward[t + 1] /= forward[t + 1].sum()

    starts = np.zeros((n, 2))
    finishes = np.zeros((n, 2))
    carries = np.zeros((n, 2))
    backward = np.ones(12)
    for t in reversed(range(n)):
        stay, move = steps[t]
        ahead = emissions[t] * backward
        total = forward[t] @ (stay + move) @ ahead
        stayed = forward[t][:, None] * stay * ahead / total
        moved = forward[t][:, None] * move * ahead / total
        carries[t] = by_side((stayed + moved).sum(axis=0))
        starts[t] = by_side(moved.sum(axis=0))
        if t > 0:
            finishes[t - 1] = by_side(moved.sum(axis=1))
        backward = (stay + move) @ ahead / total
    finishes[-1] = carries[-1] * leave[-1]
    return starts, finishes, carries


def run_weights(carries):
    """Section 7: one sample's a."""
    either = carries.sum(axis=1)
    weights = np.zeros(len(either))
    edges = np.flatnonzero(np.diff(either > 0.002, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        weights[start:stop] = np.clip((either[start:stop].max() - 0.3) / 0.4, 0, 1)
    return weights


def posterior(lrr, sigma, p_affected=None):
    """Sections 2 to 7: p_abnormal, p_loss and p_gain of one piece, for two or more samples and 0 < p_k < 1."""
    lrr = np.asarray(lrr, dtype=np.float64)
    n, d = lrr.shape
    sigma = np.broadcast_to(np.asarray(sigma, dtype=np.float64), d)
    if p_affected is None:
        p_affected = default_share(d)
    p = np.broadcast_to(np.asarray(p_affected, dtype=np.float64), d)
    rho = private_rates(p)
    shift, scatter, prior = carrier_states()
    ratios = np.stack([likelihood_ratios(lrr[:, k], sigma[k], shift, scatter) for k in range(d)], axis=1)
    p_abnormal, p_start, p_finish = track(ratios, prior, p, rho)

    # The first round: each sample's a s, a f and a z.
    enter_plus = np.column_stack([p_start, p_start]) * p.mean() / 2
    leave_plus = np.column_stack([p_finish, p_finish]) / 2
    counted = np.zeros((d, 3, n, 2))
    for k in range(d):
        starts, finishes, carries = chain(ratios[:, k], prior, rho[k], enter_plus, leave_plus)
        counted[k] = run_weights(carries)[:, None] * np.array([starts, finishes, carries])

    # The second round, run at every probe.
    result = np.zeros((n, d, 2))
    for k in range(d):
        starts, finishes, carries = p_abnormal[:, None] * np.delete(counted, k, axis=0).sum(axis=0)
        enter_plus = starts / (d + 20)
        leave_plus = finishes / (1 + carries)
        own = chain(ratios[:, k], prior, rho[k], enter_plus, leave_plus)[2]
        result[:, k] = np.minimum(own, p_abnormal[:, None])
    result[result < 0.005] = 0
    return p_abnormal, result[:, :, 0], result[:, :, 1]
