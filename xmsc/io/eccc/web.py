"""Patient requests to ECCC's services."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from xmsc._version import __version__
from xmsc.errors import XmscError, require_extra, require_whole
from xmsc.io.files import MOST_TEXT_BYTES

if TYPE_CHECKING:
    import httpx

ServiceName = Literal["geomet", "bulk"]
Query = Mapping[str, str | int]
PAGE_ROWS = 10_000
_ADDRESSES = {"geomet": "https://api.weather.gc.ca", "bulk": "https://climate.weather.gc.ca"}


def address_of(service: ServiceName, base_url: str | None) -> str:
    """The one given, or else that in XMSC_GEOMET_URL or XMSC_BULK_URL, or else ECCC's own."""
    return base_url or os.environ.get(f"XMSC_{service.upper()}_URL") or _ADDRESSES[service]


class ServiceError(XmscError):
    """The service failed in a way that may pass."""


@dataclass(frozen=True)
class Service:
    client: "httpx.Client"
    retries: int

    def _once(self, path: str, query: Query) -> bytes:
        import httpx

        body = bytearray()
        try:
            with self.client.stream("GET", path, params=query) as reply:
                for chunk in reply.iter_bytes():
                    body += chunk
                    if len(body) > MOST_TEXT_BYTES:
                        raise XmscError(
                            f"{reply.url} sent more than {MOST_TEXT_BYTES // 2**20} MiB."
                        )
        except (httpx.UnsupportedProtocol, httpx.InvalidURL):
            raise XmscError(
                f"The base URL {self.client.base_url} must start with https:// or http://."
            ) from None
        except httpx.RequestError as error:
            raise ServiceError(
                f"{error.request.url} did not answer: {type(error).__name__} {error}"
            ) from None
        sent_to_error_page = reply.url.path.startswith("/error")
        too_busy = reply.status_code in (408, 429)
        if sent_to_error_page or too_busy or reply.is_server_error:
            raise ServiceError(f"{reply.url} is out of service (status {reply.status_code})")
        if not reply.is_success:
            raise XmscError(
                f"{reply.url} answered with status {reply.status_code}. Check the base URL."
            )
        return bytes(body)

    def get(self, path: str, query: Query) -> bytes:
        tenacity = require_extra("tenacity", "fetch")
        attempts = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(ServiceError),
            stop=tenacity.stop_after_attempt(self.retries + 1),
            wait=tenacity.wait_exponential(multiplier=0.5, max=30),
            reraise=True,
        )
        try:
            return bytes(attempts(self._once, path, query))
        except ServiceError as error:
            raise ServiceError(
                f"{error}, in {self.retries + 1} tries. Run again to resume."
            ) from None


@contextmanager
def service_at(base_url: str, timeout: float, retries: int) -> Iterator[Service]:
    httpx = require_extra("httpx", "fetch")
    headers = {"User-Agent": f"xmsc/{__version__}"}
    with httpx.Client(
        base_url=base_url, timeout=timeout, headers=headers, follow_redirects=True
    ) as client:
        yield Service(client, require_whole("retries", retries, 0))
