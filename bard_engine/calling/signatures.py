"""Who gives a verdict, and when."""

from __future__ import annotations

import getpass
from datetime import UTC, datetime


def login_name() -> str:
    """Empty where the system has no name for this user, as in some containers."""
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return ""


def signed(verdict: str, reviewer: str) -> dict[str, str]:
    """The fields of a mark that gets this verdict now. To clear a verdict clears its signature."""
    if not verdict:
        return {"verdict": "", "reviewed_by": "", "reviewed_at": ""}
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    return {"verdict": verdict, "reviewed_by": reviewer, "reviewed_at": now}
