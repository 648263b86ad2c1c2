"""The commands, by topic. They import lazily, so that `--help` stays fast."""
