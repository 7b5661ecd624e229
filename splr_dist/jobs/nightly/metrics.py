"""Handing a night's metrics to Prometheus: as a text file, or to a Pushgateway."""

import base64
from urllib.parse import unquote, urlsplit

from splr_dist.errors import InputError
from splr_dist.store import location

PUSH_SECONDS = 30


def deliver(url: str, text: str) -> None:
    """Write a file, or else replace the group of metrics that a web address names."""
    if not url.startswith(("http://", "https://")):
        location.write_file(url, text.encode())
        return
    # Only a night that pushes pays for loading these.
    from http.client import HTTPException
    from urllib.error import HTTPError
    from urllib.request import Request, urlopen

    parts, headers = urlsplit(url), {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
    login, _, host = parts.netloc.rpartition("@")
    if login:
        headers["Authorization"] = f"Basic {base64.b64encode(unquote(login).encode()).decode()}"
    url = parts._replace(netloc=host).geturl()
    try:
        urlopen(Request(url, text.encode(), headers, method="PUT"), timeout=PUSH_SECONDS).close()
    except (OSError, HTTPException) as error:
        if isinstance(error, HTTPError) and error.code < 500:
            raise InputError(
                f"{url} answered {error.code}; a Pushgateway's address ends in /metrics/job/NAME."
            ) from None
        raise ConnectionError(f"Cannot reach {url} ({getattr(error, 'reason', error)})") from None
