"""The time of day, which live jobs are handed so that a test can run months in minutes."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta

Clock = Callable[[], datetime]

CLOCK_TOLERANCE = timedelta(hours=1)
"""A reply stamped further than this from the host's clock is not of the present."""


def system_clock() -> datetime:
    return datetime.now(UTC)
