"""Other toolkits' active learning, for benchmark_accuracy.py. Each returns Pf, an interval or None, and its calls.

They get the model in standard space with an output of unit spread, which spares them their trouble with units.
"""

import warnings

import numpy as np
import openturns as ot
import openturns.experimental as experimental


class Counted:
    def __init__(self, problem, function):
        self.dimension, self.calls = problem.inputs.dimension, 0
        self._margin = lambda u: problem.limits[0].margin(function(problem.inputs.to_physical(u)))
        self._spread = self._margin(np.random.default_rng(0).standard_normal((200, self.dimension))).std()

    def __call__(self, u):
        self.calls += len(u)
        return self._margin(np.array(u, dtype=float)) / self._spread


def openturns_learning(problem, function, seed):
    """The U criterion at 2, with subset sampling, from a Latin hypercube of at least 12 points."""
    g = Counted(problem, function)
    size = g.dimension
    ot.Log.Show(ot.Log.NONE)
    ot.RandomGenerator.SetSeed(seed)
    model = ot.PythonFunction(size, 1, func_sample=lambda u: g(u)[:, None])
    event = ot.ThresholdEvent(ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal(size))), ot.Less(), 0.0)
    first = ot.LHSExperiment(ot.Normal(size), max(12, 2 * size)).generate()
    kernel, basis = ot.MaternModel([1.0] * size, 2.5), ot.ConstantBasisFactory(size).build()
    try:
        fitter = ot.GaussianProcessFitter(first, model(first), kernel, basis)
        simulation = ot.SubsetSampling(event)
        simulation.setBlockSize(1000)
        simulation.setMaximumOuterSampling(10)
        algorithm = experimental.ActiveLearningReliabilityAlgorithm(
            fitter, simulation, experimental.ActiveLearningUFunction(0.0, 2.0)
        )
        algorithm.run()
        return algorithm.getResult().getProbabilityEstimate(), None, g.calls
    except (RuntimeError, TypeError):
        return None, None, g.calls


def pystra_learning(problem, function, seed):
    """Its defaults. It needs Python 3.12, Pystra 2 and scikit-learn. An unconverged run gives no answer."""
    import pystra
    from pystra.active_learning import ActiveLearning

    g, model = Counted(problem, function), pystra.StochasticModel()
    names = [f"u{i}" for i in range(g.dimension)]
    for name in names:
        model.add_variable(pystra.Normal(name, 0.0, 1.0))
    limit_state = pystra.LimitState(lambda **u: g(np.column_stack([np.ravel(u[name]) for name in names])))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = ActiveLearning(model, limit_state, rng=seed).run()
    return (float(result.failure_probability) if result.converged else None), None, g.calls


LEARNERS = {"OpenTURNS learning": openturns_learning, "Pystra learning": pystra_learning}
