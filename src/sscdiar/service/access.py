"""Who may use the service: the checks of `Host`, `Origin` and the API key, for requests and WebSockets alike.

Any web page can make a browser send a form or open a WebSocket to this machine, and its `Origin` gives it away.
A page can also point its own domain at this machine (DNS rebinding), and then its `Host` does.
"""

import base64
import re
from collections.abc import Callable
from dataclasses import dataclass
from hmac import compare_digest

from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Receive, Scope, Send

from sscdiar.service.refusals import Refusal

KEY_VARIABLE = "SSCDIAR_API_KEY"
# A browser's WebSocket can send no header but its subprotocols. A key in the URL would end up in logs.
SUBPROTOCOL = "sscdiar"
_KEY_PREFIX = "key."
_LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
_HOST_AND_PORT = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^:]+))(?::\d+)?")


@dataclass(frozen=True)
class Access:
    """The API key, if there is one, the service's further host names, and other sites whose pages may call it."""

    key: str | None = None
    hosts: tuple[str, ...] = ()
    origins: tuple[str, ...] = ()

    def check_site(self, connection: HTTPConnection) -> None:
        """Refuse a request that is meant for another host, or that another site's page has made."""
        host = connection.headers.get("host", "").lower()
        parts = _HOST_AND_PORT.fullmatch(host)
        own_address = connection.scope["server"][0]
        if not parts or (parts[1] or parts[2]) not in (*_LOOPBACK_NAMES, own_address, *self.hosts):
            message = (
                f"this service does not answer to the host {host!r:.80}; start it with --allow-host NAME"
            )
            raise Refusal(403, "foreign_host", message)
        # Programs other than browsers send no origin. Behind a proxy, our own page has an https one.
        origin = connection.headers.get("origin")
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}", *self.origins):
            message = f"pages of {origin!r:.80} may not call this service; start it with --allow-origin URL"
            raise Refusal(403, "foreign_origin", message)

    def check_key(self, connection: HTTPConnection) -> None:
        """Refuse a call to the API without the key. The page is open to all, since it asks for the key."""
        if self.key is None or not connection.scope["path"].startswith("/v1/"):
            return
        scheme, _, token = connection.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer" and compare_digest(token.strip().encode(), self.key.encode()):
            return
        expected = _KEY_PREFIX.encode() + base64.urlsafe_b64encode(self.key.encode()).rstrip(b"=")
        offered = connection.scope.get("subprotocols", ())
        if not any(compare_digest(one.encode(), expected) for one in offered):
            message = "the API key is missing or wrong; send it in the header 'Authorization: Bearer KEY'"
            raise Refusal(401, "invalid_api_key", message)


class Guard:
    """ASGI middleware that passes on only the connections that `check` does not refuse."""

    def __init__(self, app: ASGIApp, check: Callable[[HTTPConnection], None]) -> None:
        self._app = app
        self._check = check

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        try:
            self._check(HTTPConnection(scope))
        except Refusal as refusal:
            app = refusal.response()
        await app(scope, receive, send)
