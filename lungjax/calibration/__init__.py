"""From a network's outputs to calibrated probabilities and thresholds."""
