"""The jobs behind `snapshot`, `backfill`, `serve`, `status` and `rebuild`."""
