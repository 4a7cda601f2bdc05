"""From a picture to calibrated probabilities, a measure of strangeness, and a heat map."""

import numpy as np
from scipy.special import logsumexp, softmax

from rhoscope.core.arrays import Array
from rhoscope.neural import runtime
from rhoscope.neural.classifier.classes import LABELS
from rhoscope.neural.classifier.misfit import misfit
from rhoscope.neural.classifier.network import ClassifierNetwork

_CHUNK = 16
_MIRRORS = ((), (-1,), (-2,), (-2, -1))
# A misfit of 1% counts as much as this many nats of the network's odds for an outlier.
_NATS_A_PERCENT = 0.2


def raw_logits(network: ClassifierNetwork, pictures: Array) -> Array:
    """Logits (B, 8) of pictures (B, 32, 32), averaged over the eight symmetries of the square."""
    parts = []
    for start in range(0, len(pictures), _CHUNK):
        chunk = pictures[start : start + _CHUNK]
        views = np.concatenate([np.flip(each, axes) for each in (chunk, chunk.mT) for axes in _MIRRORS])
        parts.append(runtime.predict(network, views).reshape(-1, len(chunk), len(LABELS) + 1).mean(axis=0))
    return np.concatenate(parts).astype(float)


def probabilities(network: ClassifierNetwork, logits: Array) -> Array:
    """The chances (..., 7) of the classes, given that the state belongs to one."""
    return softmax(logits[..., : len(LABELS)] / float(network.temperature), axis=-1)


def strangeness(logits: Array, picture: Array, seen: Array) -> float:
    """The network's log odds that one picture is an outlier, plus the misfit of its likeliest class."""
    odds = logits[-1] - logsumexp(logits[:-1])
    return float(odds + 100 * _NATS_A_PERCENT * misfit(picture, seen, LABELS[logits[:-1].argmax()]))


def heat_map(network: ClassifierNetwork, picture: Array, label: str) -> Array:
    """Grad-CAM (32, 32) for one class, from 0 to 1, averaged over the picture's mirror images."""
    views = np.array([np.flip(picture, axes) for axes in _MIRRORS])
    with runtime.one_thread():
        maps = network.grad_cam(runtime.to_tensor(views, runtime.device_of(network)), LABELS.index(label))
    heat = np.sum([np.flip(each, axes) for each, axes in zip(maps.cpu().numpy(), _MIRRORS, strict=True)], 0)
    return heat.astype(float) / (heat.max() or 1)
