"""The report's views, over screened data and accounts."""

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    pass
