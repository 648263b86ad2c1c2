"""Import of market data from files; `reading.read_files` is the way in."""
