"""What keeps other sites, and the network, from using the server."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
#: The most that a request may hold, in bytes.
MOST_BYTES = 64_000
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Guard:
    """Passes on only what the page itself would send, and has the browser confine the page."""

    def __init__(self, app: ASGIApp, port: int) -> None:
        self._app = app
        # A browser leaves out the usual port.
        ends = [f":{port}", *[""] * (port == 80)]
        self._hosts = {name + end for name in (LOOPBACK, "localhost") for end in ends}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_confined(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = self._refusal(scope["method"], Headers(scope=scope))
        app = PlainTextResponse(*refusal) if refusal else self._app
        await app(scope, receive, send_confined)

    def _refusal(self, method: str, headers: Headers) -> tuple[str, int] | None:
        # Another site can have its own name resolve to this machine, and so read the answers.
        if (host := headers.get("host")) not in self._hosts:
            return "This server answers only to 127.0.0.1 and localhost.", 403
        is_own = headers.get("origin", f"http://{host}") == f"http://{host}"
        if not is_own or headers.get("sec-fetch-site", "none") not in ("none", "same-origin"):
            return "This server answers only its own page. Type its address in the browser.", 403
        if method != "POST":
            return None
        # A browser does not let another site send JSON without asking, which is refused above.
        if headers.get("content-type", "").partition(";")[0] != "application/json":
            return "A request must be JSON.", 415
        if "transfer-encoding" in headers or "content-length" not in headers:
            return "A request must state its length.", 411
        if int(headers["content-length"]) > MOST_BYTES:
            return f"A request may hold at most {MOST_BYTES:,} bytes.", 413
        return None
