"""Estimation under P, the change of measure, pricing, calibration and simulation."""
