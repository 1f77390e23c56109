"""How release 1.0 named a URL's outputs. This serves only to find those that it finished."""

import re

_UP_TO_LAST_AT = re.compile(r"(?<=://).*@", re.DOTALL)
_MASKED = re.compile(r"(pass\w*|pwd|token|key|secret)=[^&/]*", re.IGNORECASE)


def old_url_name(url: str) -> str:
    """Release 1.0 kept the port's colon, and took any @ for the end of a login."""
    return _MASKED.sub(r"\1=***", _UP_TO_LAST_AT.sub("", url, count=1).partition("?")[0])
