"""Warn from within a lazy computation."""

import sys

from xmsc.errors import XmscWarning, warn


def warn_from_chunk(message: str) -> None:
    """A worker of a cluster passes the warning on to its client, where the user is."""
    forward = getattr(sys.modules.get("distributed"), "warn", None)
    if forward is None:
        warn(message)
    else:
        forward(message, XmscWarning)
