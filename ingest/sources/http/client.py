"""One station's requests: redirects, cookies, credentials and proxies."""

from __future__ import annotations

import contextlib
import threading
import time
import urllib.request
from http import HTTPStatus
from http.cookiejar import CookieJar, DefaultCookiePolicy
from typing import Any

import urllib3

from ingest.sources.errors import BusyError, NoReplyError, SourceError, Stopped
from ingest.sources.http.access import Access, Url
from ingest.sources.http.connections import Exchange, current_exchange, make_pools
from ingest.sources.http.digest import Digest, read_challenge
from ingest.sources.http.response import NETWORK_ERRORS, Response, describe
from ingest.sources.waiting import Watch

MAX_REDIRECTS = 8
MAX_COOKIES = 100
#: For one request. A nonce may expire on the way.
MAX_CHALLENGES = 3
_SUCCESSES = {200, 203, 206}
_REDIRECTS = {300, 301, 302, 303, 307, 308}
_COOKIE_POLICY = DefaultCookiePolicy(
    strict_domain=True, strict_ns_domain=DefaultCookiePolicy.DomainStrictNonDomain
)


class Client:
    def __init__(self, access: Access, timeout: float, stop: threading.Event) -> None:
        self.access = access
        self.timeout = timeout
        #: The address that the user gave. Only its server is sent the secret headers.
        self.home: Url | None = None
        self._stop = stop
        self._cookies = CookieJar(_COOKIE_POLICY)
        self._has_cookies = False
        #: By scheme and authority, for the servers that have asked for Digest sign-in.
        self._digests: dict[tuple[str, str], Digest] = {}
        self._routes: dict[tuple[str, str], tuple[Url | None, urllib3.PoolManager]] = {}

    def get(self, url: Url, headers: dict[str, str] | None = None) -> Response:
        """Follow redirects to a successful reply, which the caller must close."""
        redirects: list[Url] = []
        while True:
            response = self._signed_request(url, headers or {})
            if response.status in _SUCCESSES:
                response.redirects = redirects
                return response
            response.close()
            if response.status not in _REDIRECTS or "location" not in response.headers:
                raise _refusal(response)
            if len(redirects) == MAX_REDIRECTS:
                raise SourceError(f"more than {MAX_REDIRECTS} redirects")
            location = response.headers["location"].encode("latin-1", "replace")
            url = url.follow(location.decode(errors="surrogateescape"))
            redirects.append(url)

    def proxy_for(self, url: Url) -> Url | None:
        return self._route(url)[0]

    def hang_up(self) -> None:
        """Close the connections that were kept open. The cookies stay."""
        while self._routes:
            self._routes.popitem()[1][1].clear()

    def _route(self, url: Url) -> tuple[Url | None, urllib3.PoolManager]:
        key = url.scheme, url.authority
        if key not in self._routes:
            if len(self._routes) > MAX_REDIRECTS:
                self.hang_up()
            proxy, verify_tls = self.access.proxy_for(url), self.access.verify_tls
            pools = make_pools(proxy, secure=url.scheme == "https", verify_tls=verify_tls)
            self._routes[key] = proxy, pools
        return self._routes[key]

    def _signed_request(self, url: Url, headers: dict[str, str]) -> Response:
        server = url.scheme, url.authority
        for attempt in range(MAX_CHALLENGES):
            response = self._request(url, headers)
            if response.status != HTTPStatus.UNAUTHORIZED or not url.authorization:
                break
            response.close()
            answered = self._digests.pop(server, None)
            digest = read_challenge(response.headers.get("www-authenticate", ""), url.authority)
            if digest:
                if len(self._digests) > MAX_REDIRECTS:
                    self._digests.clear()
                self._digests[server] = digest
            if attempt and not (digest and digest.is_stale):
                raise SourceError(f"{_refusal(response)}: it refused the user and password")
            if not digest and not answered:
                break
        return response

    def _request(self, url: Url, headers: dict[str, str]) -> Response:
        if self._stop.is_set():
            raise Stopped
        proxy, pools = self._route(url)
        exchange = Exchange(url, self.timeout, Watch(self._stop))
        current_exchange.set(exchange)
        asked = time.time()
        try:
            reply = pools.urlopen(
                "GET",
                url.address,
                headers=self._headers(url, headers),
                redirect=False,
                retries=False,
                timeout=self.timeout,
                preload_content=False,
            )
        except (NoReplyError, *NETWORK_ERRORS) as error:
            if exchange.is_on_kept_connection:  # It is closed now, so this happens only once.
                return self._request(url, headers)
            if isinstance(error, NoReplyError):
                raise
            way = f" through the proxy {proxy.authority}" if proxy else ""
            raise SourceError(f"cannot reach {url.authority}{way}: {describe(error)}") from None
        if "set-cookie" in reply.headers:
            self._keep_cookies(url, reply)
        return Response(url, reply, exchange, asked)

    def _headers(self, url: Url, further: dict[str, str]) -> dict[str, str]:
        headers = further | self.access.headers_for(
            own_server=bool(self.home and self.home.trusts(url))
        )
        if url.authorization:
            digest = self._digests.get((url.scheme, url.authority))
            headers["authorization"] = digest.answer(url) if digest else url.authorization
        if self._has_cookies:
            request = urllib.request.Request(url.address)
            self._cookies.add_cookie_header(request)
            if cookies := request.get_header("Cookie"):
                headers["cookie"] = "; ".join(filter(None, (headers.get("cookie"), cookies)))
        # Shoutcast reads only its own spelling.
        return {name.title().replace("Metadata", "MetaData"): v for name, v in headers.items()}

    def _keep_cookies(self, url: Url, reply: Any) -> None:
        if len(self._cookies) >= MAX_COOKIES:
            self._cookies.clear()
        self._cookies.extract_cookies(reply, urllib.request.Request(url.address))
        self._has_cookies = True


def _refusal(response: Response) -> SourceError:
    """The server's own phrase is left out: it may echo a token."""
    message = f"{response.url.authority} answered {response.status}"
    with contextlib.suppress(ValueError):
        message += f" {HTTPStatus(response.status).phrase}"
    if response.status in (429, 503) and "retry-after" in response.headers:
        with contextlib.suppress(*NETWORK_ERRORS, OverflowError):
            seconds = urllib3.Retry().parse_retry_after(response.headers["retry-after"])
            return BusyError(message, seconds)
    return SourceError(message)
