"""The model written the slow and obvious way, in float64, sharing no code with the engine."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import special, stats


class Answer(NamedTuple):
    log_bayes_factor: float
    p_abnormal: np.ndarray
    p_loss: np.ndarray
    p_gain: np.ndarray


def dense_nodes(settings, count=60):
    a, b = settings.mean_range
    points, weights = np.polynomial.legendre.leggauss(count)
    signs = {"both": (-1, 1), "loss": (-1,), "gain": (1,)}[settings.direction]
    means = np.concatenate([sign * (a + (b - a) * (points + 1) / 2) for sign in signs])
    return means, np.tile(weights / 2 / len(signs), len(signs))


class Twin:
    def __init__(self, values, settings, nodes=None, log_density=None, ratios=None, reweighting=None):
        """`reweighting` gives the factors on the prior of a segment with exactly one carrier, and of any other."""
        self.reweighting = reweighting
        self.settings, (self.n, self.d) = settings, values.shape
        self.means, self.weights = nodes or dense_nodes(settings)
        log_density = log_density or (stats.norm if settings.noise == "gaussian" else stats.t(settings.noise_df)).logpdf
        y, sigma = values.astype(np.float32).astype(float)[:, None, :], np.asarray(settings.sigma)
        self.ratios = np.nan_to_num(log_density((y - self.means[:, None]) / sigma) - log_density(y / sigma))
        self.ratios = self.ratios if ratios is None else ratios.astype(float)
        self.laws = {"N": stats.nbinom(*settings.normal_length), "A": stats.nbinom(*settings.abnormal_length)}
        spans = [(first, stop) for stop in range(1, self.n + 1) for first in range(stop)]
        self.abnormal = {span: self._abnormal_segment(*span) for span in spans}
        self.lengths = {kind: self._length_tables(law) for kind, law in self.laws.items()}

    def _abnormal_segment(self, first, stop):
        """Log Bayes factor, and each sample's probability of a loss and of a gain."""
        p = np.broadcast_to(self.settings.p_affected, self.d)
        with np.errstate(divide="ignore"):
            carrier, other = np.log(p) + self.ratios[first:stop].sum(axis=0), np.log(1 - p)
        log_weights = np.log(self.weights)[:, None]
        if self.settings.mean_per_carrier:
            each = np.logaddexp(other, special.logsumexp(log_weights + carrier, axis=0))
            total, at_node = each.sum(), np.exp(log_weights + carrier - each)
            if self.reweighting:
                absent = np.exp(other - each)
                p_one = sum((1 - absent[k]) * np.delete(absent, k).prod() for k in range(self.d))
                total += np.log(np.dot(self.reweighting, [p_one, 1 - p_one]))
        else:
            each = np.logaddexp(other, carrier)
            by_node = log_weights + each.sum(axis=1, keepdims=True)
            total = special.logsumexp(by_node)
            at_node = np.exp(by_node - total + carrier - each)
        return total, at_node[self.means < 0].sum(axis=0), at_node[self.means > 0].sum(axis=0)

    def _length_tables(self, law):
        lengths = np.arange(1, self.n + 20 * int(law.mean() + law.std()) + 200)
        exactly = law.pmf(lengths) / law.sf(0)
        at_least = law.sf(lengths - 1) / law.sf(0)
        mean = law.mean() / law.sf(0)
        first_at_least = np.cumsum(at_least[::-1])[::-1] / mean
        # Indexed by (is the first segment, is the last segment).
        return {(0, 0): exactly, (0, 1): at_least, (1, 0): at_least / mean, (1, 1): first_at_least, "mean": mean}

    def log_segment(self, first, stop, kind):
        prior = np.log(self.lengths[kind][first == 0, stop == self.n][stop - first - 1])
        return prior + (self.abnormal[first, stop][0] if kind == "A" else 0)

    def log_step(self, before, kind):
        pi = self.settings.pi_normal
        normal = pi * self.lengths["N"]["mean"] / (pi * self.lengths["N"]["mean"] + self.lengths["A"]["mean"])
        to_normal = {None: normal, "N": 0.0, "A": pi}[before]
        with np.errstate(divide="ignore"):
            return np.log(to_normal if kind == "N" else 1 - to_normal)

    def segmentations(self):
        """Every segmentation, as a tuple of (first, stop, kind), with its log weight."""
        for cuts in itertools.product([False, True], repeat=self.n - 1):
            edges = [0, *(t + 1 for t, cut in enumerate(cuts) if cut), self.n]
            for kinds in itertools.product("NA", repeat=len(edges) - 1):
                if "NN" not in "".join(kinds):
                    segments = tuple(zip(edges, edges[1:], kinds, strict=False))
                    steps = sum(self.log_step(*pair) for pair in itertools.pairwise([None, *kinds]))
                    yield segments, steps + sum(self.log_segment(*segment) for segment in segments)

    def by_enumeration(self):
        weighted = dict(self.segmentations())
        total = special.logsumexp(list(weighted.values()))
        probability = dict.fromkeys(self.abnormal, 0.0)
        for segments, log_weight in weighted.items():
            for first, stop, kind in segments:
                if kind == "A":
                    probability[first, stop] += np.exp(log_weight - total)
        return self._answer(total, probability)

    def by_recursion(self):
        """The same sums in quadratic time, for series too long to enumerate."""
        begins = {(0, kind): self.log_step(None, kind) for kind in "NA"}
        for t in range(1, self.n + 1):
            ends = {k: special.logsumexp([begins[s, k] + self.log_segment(s, t, k) for s in range(t)]) for k in "NA"}
            for kind in "NA":
                begins[t, kind] = np.logaddexp(*(ends[k] + self.log_step(k, kind) for k in "NA"))
        total, follows = np.logaddexp(*ends.values()), {(self.n, kind): 0.0 for kind in "NA"}
        for t in range(self.n - 1, 0, -1):
            stops = range(t + 1, self.n + 1)
            rest = {k: special.logsumexp([self.log_segment(t, s, k) + follows[s, k] for s in stops]) for k in "NA"}
            for kind in "NA":
                follows[t, kind] = np.logaddexp(*(self.log_step(kind, k) + rest[k] for k in "NA"))
        log_joint = {(s, t): begins[s, "A"] + self.log_segment(s, t, "A") + follows[t, "A"] for s, t in self.abnormal}
        return self._answer(total, {span: np.exp(value - total) for span, value in log_joint.items()})

    def _answer(self, total, probability):
        answer = Answer(total, np.zeros(self.n), np.zeros((self.n, self.d)), np.zeros((self.n, self.d)))
        for (first, stop), mass in probability.items():
            answer.p_abnormal[first:stop] += mass
            answer.p_loss[first:stop] += mass * self.abnormal[first, stop][1]
            answer.p_gain[first:stop] += mass * self.abnormal[first, stop][2]
        return answer
