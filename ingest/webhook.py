"""Posts events as JSON."""

import json
from collections import deque
from datetime import date, datetime
from http.client import HTTPException
from urllib.parse import urlsplit
from urllib.request import HTTPSHandler, Request, build_opener

from jumppremia.engine.errors import JumppremiaError
from jumppremia.ingest.network import tls_context
from jumppremia.ingest.scheduler import Job, Result
from jumppremia.store.job_log import JobRecord

_MAX_WAITING = 100


def post(url: str, event: dict[str, object], timeout: float) -> None:
    body = json.dumps(event, default=datetime.isoformat).encode()
    headers = {"Content-Type": "application/json", "User-Agent": "jumppremia"}
    try:
        context = tls_context() if urlsplit(url).scheme == "https" else None
        opener = build_opener(HTTPSHandler(context=context))
        opener.open(Request(url, body, headers), timeout=timeout).close()
    except (OSError, HTTPException, ValueError) as error:
        # The rest of a webhook's address is usually its secret.
        cause = error if isinstance(error, OSError) else type(error).__name__
        raise JumppremiaError(f"the webhook at {urlsplit(url).hostname}: {cause}") from error


class FailureAlerts(Job):
    """Sends failures from a thread of its own, so that a slow webhook delays nothing."""

    name = "alert"

    def __init__(self, url: str, timeout: float) -> None:
        super().__init__()
        self._url = url
        self._timeout = timeout
        self._waiting: deque[JobRecord] = deque()
        self._reported: dict[tuple[str, str | None], date] = {}

    def notice(self, record: JobRecord) -> None:
        """A job that keeps failing, or falling short, is reported at once, and then once a day."""
        job, day = (record.job, record.currency), record.time.date()
        if not record.is_error:
            self._reported.pop(job, None)
        elif self._reported.get(job) != day and len(self._waiting) < _MAX_WAITING:
            self._reported[job] = day
            self._waiting.append(record)

    def is_due(self, now: datetime) -> bool:
        return bool(self._waiting)

    def run(self, now: datetime) -> Result:
        failure = self._waiting[0]
        event = {
            "event": "failure",
            "text": f"jumppremia: {failure}",
            "time": failure.time,
            "currency": failure.currency,
            "job": failure.job,
            "error": failure.detail,
        }
        post(self._url, event, self._timeout)
        self._waiting.popleft()
        return "ok", f"sent the failure of {failure.job} at {failure.time:%Y-%m-%d %H:%M} UTC"
