"""The default step biases the SDE's covariance by well under 1%."""

import numpy as np

import evoeco as ee

# Fig. 1B of Huang, Hauert & Traulsen (2015): the linear-noise covariance at the scale 2,000.
COVARIANCE = np.array([[3142.85714, -1457.14286], [-1457.14286, 1182.85714]])
MAGNIFICATION = 1e6
# The bound that the docs give for the step's own error.
BIAS = 0.002


def test_figure_1b_covariance():
    game = ee.MatrixGame([[1, 0.75], [1.25, 0.5]], ["X", "Y"])
    competition = ee.Competition(game, scale=2000 * MAGNIFICATION)
    network = ee.Network(["X", "Y"], [ee.Birth(0.6), ee.Death(0.1), competition])
    rest, times = np.array([5000, 1500]) / 7 * MAGNIFICATION, np.arange(100, 200_000, 10.0)
    runs = ee.ensemble(
        network, rest.round(), until=times[-1], times=times, replicates=100, seed=1, method="sde"
    )
    deviations = runs.counts.data - rest
    each = np.einsum("rti,rtj->rij", deviations, deviations) / len(times)
    ratios = each / (COVARIANCE * MAGNIFICATION)
    bias, error = ratios.mean(axis=0) - 1, ratios.std(axis=0) / np.sqrt(len(runs))
    print(f"bias {bias.ravel()}, standard error {error.ravel()}")
    assert (BIAS + 4 * error < 0.01).all()
    assert (abs(bias) < BIAS + 4 * error).all()
