"""The event-driven backtester: one engine for history and for live paper trading."""
