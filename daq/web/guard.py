"""Who may read and who may command."""

import hmac
import ipaddress
import re
import socket

from aiohttp import web

from daq.web.listener import Listener

HEADERS = {
    # plotly.js writes style elements and attributes, and draws heat maps as data: images.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
        "img-src 'self' data: blob:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
}
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::[0-9]{1,5})?")


class Guard:
    """Judges a request by its headers alone."""

    def __init__(self, listener: Listener) -> None:
        self._private = listener.private
        self._expected = f"Bearer {listener.token}".encode()
        self._names = {"localhost", listener.host.lower()}
        if not self._private:
            name = socket.gethostname().lower()
            self._names |= {name, f"{name}.local"}

    def refusal(self, request: web.Request) -> tuple[int, str] | None:
        """The status and the reason, if the request must not be served."""
        host = request.headers.get("Host", "").lower()
        if not self._is_ours(host):
            return 403, "This server is not known by that name. Use its address."
        if request.headers.get("Origin", f"http://{host}").lower() != f"http://{host}":
            return 403, "Requests from other sites are refused."
        reading = request.method in ("GET", "HEAD")
        # The page's own files hold no data, and a browser cannot send a token for them.
        if reading and (self._private or not request.path.startswith("/api/")):
            return None
        if not self.has_token(request):
            return 401, "This needs the token. Open the link that daq printed when it started."
        return None

    def has_token(self, request: web.Request) -> bool:
        """Whether the request carries the right token."""
        given = request.headers.get("Authorization", "").encode(errors="replace")
        return hmac.compare_digest(given, self._expected)

    def _is_ours(self, host: str) -> bool:
        """Any other name may be a web site's, pointed at us. Any port will do, for SSH tunnels."""
        if not (match := _HOST.fullmatch(host)):
            return False
        name = match[1] or match[2]
        try:
            return ipaddress.ip_address(name).is_loopback or not self._private
        except ValueError:
            return name in self._names


def origin_of(request: web.Request) -> str:
    """Who sent a command, as the run records it."""
    client = "command line" if request.headers.get("X-Daq-Client") == "cli" else "dashboard"
    if request.remote and not ipaddress.ip_address(request.remote).is_loopback:
        return f"{client} at {request.remote}"
    return client
