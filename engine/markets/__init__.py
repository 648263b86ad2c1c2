"""The terms of each option market."""
