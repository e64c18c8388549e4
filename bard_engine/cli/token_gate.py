"""The gate of `bard app --token`, before every page, file and socket of the server."""

from __future__ import annotations

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

_REFUSAL = "This app is private. Open the link that `bard app --token` printed when it started.\n"


class TokenGate:
    """ASGI middleware. A request with `?token=` passes, and sets the cookie with which the browser's others do."""

    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app = app
        self._token = token
        # Browsers share cookies between ports, so each server needs a name of its own.
        self._cookie = f"bard-{secrets.token_hex(4)}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return
        request = HTTPConnection(scope)
        if self._is_token(request.cookies.get(self._cookie, "")):
            await self._app(scope, receive, send)
        elif self._is_token(request.query_params.get("token", "")):
            await self._app(scope, receive, self._setting_cookie(send))
        elif scope["type"] == "websocket":
            await WebSocketClose()(scope, receive, send)
        else:
            await PlainTextResponse(_REFUSAL, 403, {"Cache-Control": "no-store"})(scope, receive, send)

    def _is_token(self, given: str) -> bool:
        # As bytes, because `compare_digest` refuses text that is not ASCII.
        return secrets.compare_digest(given.encode(errors="replace"), self._token.encode())

    def _setting_cookie(self, send: Send) -> Send:
        async def send_with_cookie(message: Message) -> None:
            if message["type"] == "http.response.start":
                cookie = f"{self._cookie}={self._token}; Path=/; HttpOnly; SameSite=Lax"
                MutableHeaders(scope=message).append("Set-Cookie", cookie)
            await send(message)

        return send_with_cookie
