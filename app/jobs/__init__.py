"""Jobs that join the store, the engine and the reports."""
