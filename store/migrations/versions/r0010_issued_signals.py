"""Signals as they were issued."""

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    pass
