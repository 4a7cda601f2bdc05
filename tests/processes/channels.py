"""Channels that are neither unital nor symmetric, and their data worked out naively."""

import numpy as np

import rhoscope as rs


def random_kraus(inputs, outputs=None, rank=2, seed=0):
    outputs = outputs or inputs
    return rs.states.haar_unitary(outputs * rank, seed=seed)[:, :inputs].reshape(rank, outputs, inputs)


def applied(kraus, rho):
    return sum(each @ rho @ each.conj().T for each in kraus)


def choi_of(kraus):
    units = np.eye(kraus.shape[2])
    return sum(np.kron(np.outer(i, j), applied(kraus, np.outer(i, j))) for i in units for j in units)


def probabilities(kraus, states, measurement):
    return np.array([measurement.forward(applied(kraus, rho)) for rho in states])
