"""The risk of a book that a user holds: greeks, shocks and simulated losses."""
