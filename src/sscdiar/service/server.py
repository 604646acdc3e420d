"""The service's address, and the Uvicorn server that runs it until it is told to stop."""

import asyncio
import ipaddress
import logging
import math
import signal
import socket
from types import FrameType

import uvicorn

from sscdiar.core.errors import SscdiarError
from sscdiar.pipeline.diarizer import Diarizer
from sscdiar.service.access import KEY_VARIABLE, Access
from sscdiar.service.app import make_app
from sscdiar.service.capacity import Capacity
from sscdiar.service.limits import MAX_MESSAGE_BYTES, Limits

logger = logging.getLogger(__name__)


def listen(host: str, port: int, access: Access) -> socket.socket:
    """A listening socket. Any address but loopback is refused without an API key, before it is opened."""
    if port not in range(65536):
        raise SscdiarError(f"the port must be from 0 to 65535, not {port}")
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        # `localhost` has two addresses, and every client can reach the IPv4 one.
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        if access.key is None and not ipaddress.ip_address(address[0]).is_loopback:
            raise SscdiarError(
                f"other machines could reach {host}, so it needs an API key; "
                f"put a long random one in the environment variable {KEY_VARIABLE}, or leave --host out"
            )
        listener = socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        raise SscdiarError(
            f"cannot listen on {host!r}, port {port} ({error}); check --host and --port"
        ) from None
    # Its connections inherit this. Without it, each short message could wait 40 ms for company.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    """Where a browser on this machine finds the service."""
    host, port = listener.getsockname()[:2]
    address = ipaddress.ip_address(host)
    if address.is_unspecified:
        return f"http://localhost:{port}"
    return f"http://[{address}]:{port}" if address.version == 6 else f"http://{address}:{port}"


class Server(uvicorn.Server):
    """Uvicorn's server, which here finishes all accepted work before it stops. `run([listener])` starts it."""

    def __init__(self, diarizer: Diarizer, limits: Limits, access: Access) -> None:
        self.capacity = Capacity(limits)
        config = uvicorn.Config(
            make_app(diarizer, self.capacity, access),
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            ws="websockets-sansio",
            ws_max_size=MAX_MESSAGE_BYTES,
            # Samples hardly compress. The answer to a ping can lie behind minutes of audio that was sent in a rush,
            # and the idle limit finds dead clients anyway.
            ws_per_message_deflate=False,
            ws_ping_interval=None,
            # This only bounds the wait for clients that do not read their finished reply.
            timeout_graceful_shutdown=math.ceil(limits.idle_seconds),
        )
        super().__init__(config)

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Stop tidily, and at once on a second Ctrl-C. Uvicorn's own would die of the signal afterwards."""
        self.force_exit = self.should_exit and sig == signal.SIGINT
        self.should_exit = True

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Wait for the work first, since Uvicorn would cut the live streams off before they had their results."""
        for server in self.servers:
            server.close()
        self.capacity.stopping.set()
        if busy := self.capacity.taken.total():
            logger.info("stopping after %d running request(s); Ctrl-C cancels them", busy)
        while self.capacity.taken.total() and not self.force_exit:
            await asyncio.sleep(0.05)
        if self.force_exit:  # Uvicorn would print a traceback for each request that is cancelled.
            logging.getLogger("uvicorn.error").setLevel(logging.CRITICAL)
        await super().shutdown(sockets)
