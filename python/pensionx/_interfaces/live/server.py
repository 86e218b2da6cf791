"""The routes of the live page, and the server that listens for it."""

import gc
import os
import socket
from collections.abc import Awaitable, Callable
from functools import partial
from types import FrameType
from typing import Any

import uvicorn
from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from pensionx._base.text import printable
from pensionx._core import InputError, SolveError
from pensionx._interfaces.live.guards import LOOPBACK, Guard
from pensionx._interfaces.live.parts import ASSETS
from pensionx._interfaces.live.session import Question, Session
from pensionx._interfaces.live.workers import StoppedError, Workers
from pensionx._interfaces.report.render.page import TEMPLATES
from pensionx._models.fields import KeyedError
from pensionx._results.advice.base import Watch

Endpoint = Callable[[Request], Awaitable[Response]]


def listen(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise InputError(
            f"--port {port} cannot be used ({reason}). Port 0 takes a free one."
        ) from None


class Server(uvicorn.Server):
    """Serves one session. Every address is fixed here, so a request cannot name a file."""

    def __init__(self, session: Session, listener: socket.socket) -> None:
        self._session, self._listener, self._workers = session, listener, Workers()
        style = "".join(
            file.read_text("utf-8") for file in (TEMPLATES / "report.css", ASSETS / "live.css")
        )
        script = (ASSETS / "live.js").read_text("utf-8")
        questions: dict[str, Callable[[Question, Watch], Response]] = {
            "/answer": lambda *asked: JSONResponse(session.answer(*asked)),
            "/plan": lambda *asked: _download(session.plan_file(*asked)),
            "/report": lambda *asked: _download(session.report_files(*asked)["report.html"]),
            "/workbook": lambda *asked: _download(session.report_files(*asked)["report.xlsx"]),
        }
        routes = [
            Route("/", _fixed(session.page(), "text/html")),
            Route("/live.css", _fixed(style, "text/css")),
            Route("/live.js", _fixed(script, "text/javascript")),
            *(Route(path, self._asked(work), methods=["POST"]) for path, work in questions.items()),
        ]
        app = Guard(Starlette(routes=routes), listener.getsockname()[1])
        quiet: dict[str, Any] = {
            "log_level": "warning",
            "server_header": False,
            "proxy_headers": False,
        }
        super().__init__(uvicorn.Config(app, ws="none", lifespan="off", **quiet))

    def serve_until_stopped(self) -> None:
        # What is loaded by now stays, and need not be searched for garbage after each answer.
        gc.freeze()
        self.run([self._listener])

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self._workers.closing.set()
        super().handle_exit(sig, frame)

    def _asked(self, work: Callable[[Question, Watch], Response]) -> Endpoint:
        async def endpoint(request: Request) -> Response:
            try:
                question = Question.model_validate_json(await request.body())
            except (ValidationError, ClientDisconnect):
                return _failure("This is not a request that the page makes.", 400)
            try:
                # After the body, all that can arrive is word that the page has hung up.
                return await self._workers.do(partial(work, question), request.receive)
            except StoppedError as error:
                return _failure(str(error), 503)
            except (InputError, SolveError) as error:
                return self._bad_input(error)

        return endpoint

    def _bad_input(self, error: Exception) -> Response:
        """With the names of the controls that the message is about."""
        if not isinstance(error, KeyedError):
            return _failure(str(error), 422)
        controls = self._session.source.controls.values()
        named = [one for one in controls if one.key[: len(error.key)] == error.key]
        message = named[0].explain(error) if len(named) == 1 else str(error)
        return _failure(message, 422, [one.name for one in named])


def _fixed(text: str, kind: str) -> Endpoint:
    async def endpoint(_: Request) -> Response:
        return Response(text, media_type=kind)

    return endpoint


def _download(content: str | bytes) -> Response:
    return Response(content, media_type="application/octet-stream")


def _failure(message: str, status: int, controls: list[str] | None = None) -> Response:
    return JSONResponse({"message": printable(message), "controls": controls or []}, status)
