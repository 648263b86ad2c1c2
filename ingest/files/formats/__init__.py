"""File formats, each opened as a `Table` of text cells."""
