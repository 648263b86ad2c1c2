"""Getting market data in: the Deribit client, its spool and scheduler, and file readers."""
