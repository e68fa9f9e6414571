"""Where the present ends and the future begins."""

from gustcast.values import notices
from gustcast.values.notices import Notice
from gustcast.values.times import now

FUTURE_RUN = Notice(notices.FUTURE_RUN, "This run was posted before its start. Check its init_time.")

_CLOCK_TOLERANCE = 600
"""A sender's clock may be this many seconds ahead of ours."""


def present() -> int:
    """Return the latest time that does not count as the future."""
    return now() + _CLOCK_TOLERANCE
