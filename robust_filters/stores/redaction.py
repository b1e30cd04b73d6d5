"""Keeping passwords and the queries of URLs, which may be signatures, out of outputs, records and messages."""

import re

_WEB_QUERY = re.compile(r"(https?://[^\s?]*)\?[^\s'\"]*?(?=[:,.)]*(?:[\s'\"]|$))", re.IGNORECASE)
_WEB_USER = re.compile(r"(https?://)[^\s/?]*@", re.IGNORECASE)  # a token may stand in place of the user's name
_PASSWORD = re.compile(r"(://)[^\s/?:]*:[^\s/?]*@")
# Libraries also quote a URL's last part alone, and GDAL has names such as /vsicurl?url=... and PG:password=...
_QUERY = re.compile(r"\?[\w.%-]+=[^\s'\"]*?(?=[:,.)]*(?:[\s'\"]|$))")
_SETTING = re.compile(r"\b(password|pwd|api_key|token)=('[^']*'|[^\s,;]*)", re.IGNORECASE)


def redacted(text: str) -> str:
    """The text without the passwords and queries of any URLs in it."""
    for pattern in _WEB_USER, _PASSWORD, _WEB_QUERY:
        text = pattern.sub(r"\1", text)
    return _SETTING.sub(r"\1=", _QUERY.sub("", text))
