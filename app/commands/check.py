"""`jumppremia check`."""

COMMANDS = ()
