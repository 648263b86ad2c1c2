"""`jumppremia score`."""

COMMANDS = ()
