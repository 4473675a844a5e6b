"""Problems in standard normal inputs, for the tests of the methods."""

import numpy as np

import mppwrap as mw


def standard(model, dimension=2, **keywords):
    """Inputs a, b, c, ...; failure below zero unless another limit is given."""
    variables = {name: mw.normal(mean=0, std=1) for name in "abcdefghijklmnopqrstuvwxyz"[:dimension]}
    limit = {} if {"below", "above", "outside"} & keywords.keys() else {"below": 0}
    return mw.Problem(model, variables, **limit, **keywords)


def codes(result):
    return {notice.code for notice in result.warnings}


class Counter:
    """A vectorized model that records what it is asked."""

    def __init__(self, function):
        self.function = function
        self.batches = []

    def __call__(self, u):
        self.batches.append(u.copy())
        return self.function(u)

    @property
    def points(self):
        return np.vstack(self.batches) if self.batches else np.empty((0, 0))
