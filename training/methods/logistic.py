"""Constants of the logistic distribution, from which the fits take their first guesses and step sizes."""

SCALE_PER_DEVIATION = 0.55
"""The scale is sqrt(3) / pi standard deviations."""
LOG_SCALE_INFORMATION = 1.43
"""The Fisher information of the log scale is (pi^2 + 3) / 9. That of the location is 1 / (3 scale^2)."""
LOG_SCALE_CURVATURE = 0.43
"""The CRPS's expected second derivative by log scale, over the scale. By location it is 1 / (3 scale)."""
