"""Deribit's public API: requests, captures, paged history and the reading of replies."""
