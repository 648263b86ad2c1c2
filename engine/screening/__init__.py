"""Judges each value of market data against what else is known."""
