"""Paths of the model, and whole simulated markets with their truth."""
