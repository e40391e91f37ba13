"""The application: its routes put together, its guard, and how failures are answered."""

from typing import Any, cast

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import StreamingResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import ValidationError
from starlette.exceptions import HTTPException

from controller.lease import Deposed
from controller.service import pathlet_routes, request_routes, token_routes
from controller.service.bodies import Problem
from controller.service.desk import Desk
from controller.service.errors import Refusal, reply
from controller.service.guard import CALLS_PER_S, OPEN_PATHS, Guard
from controller.service.rights import caller_of
from controller.service.tokens import Tokens
from controller.store import CannotWrite
from topologies.reading.strict import explain

_PROBLEMS = {
    400: "The body cannot be read",
    401: "No valid token",
    403: "Not this token's own",
    404: "No such thing",
    409: "Refused, or in conflict with what is there",
    413: "The body is too large",
    422: "Malformed",
    429: "Too many calls",
    503: "The controller has stopped",
    504: "Not confirmed by the switches yet",
    507: "The ledger cannot be written, so nothing was changed",
}


def create_app(desk: Desk, tokens: Tokens, calls_per_s: float = CALLS_PER_S) -> FastAPI:
    """More paths that need no token can be added to `app.state.open_paths`."""
    app = FastAPI(
        title="cxp-testbed",
        version="1",
        summary="Book inter-domain paths with guarantees at a Control Exchange Point.",
        docs_url=None,  # those pages load their scripts from another site
        redoc_url=None,
        responses={status: {"model": Problem, "description": meaning} for status, meaning in _PROBLEMS.items()},
    )
    app.state.open_paths = set(OPEN_PATHS)
    app.add_middleware(Guard, tokens=tokens, calls_per_s=calls_per_s, open_paths=app.state.open_paths)
    for kind in (Refusal, RequestValidationError, HTTPException, CannotWrite, Deposed):
        app.add_exception_handler(kind, _answer_failure)

    @app.get("/healthz", openapi_extra={"security": []})
    async def health() -> Response:
        return reply({"status": "ok"})

    request_routes.add(app, desk)
    pathlet_routes.add(app, desk)
    token_routes.add(app, desk, tokens)

    @app.get("/v1/events", response_class=StreamingResponse, responses={200: {"content": {"text/event-stream": {}}}})
    async def events(call: Request) -> Response:
        """What happens from now on: a customer's own requests, an ISP's own pathlets, or all for an operator."""
        stream = desk.events.stream(caller_of(call))
        return StreamingResponse(stream, media_type="text/event-stream", headers={"Cache-Control": "no-store"})

    @app.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
    async def metrics(call: Request) -> Response:
        caller_of(call, "operator")
        records = await desk.ask("records")
        states = (held.state for held in desk.held.values() if held.acknowledged)
        return Response(desk.metrics.render(states, desk.pathlets, records), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    plain_schema = app.openapi

    def schema() -> dict[str, Any]:
        described = plain_schema()
        described["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        return described | {"security": [{"token": []}]}

    app.openapi = schema  # type: ignore[method-assign]
    return app


class _Errors:
    """FastAPI's error, in the shape of pydantic's."""

    def __init__(self, error: RequestValidationError) -> None:
        self.errors = lambda **_: error.errors()


async def _answer_failure(_call: Request, error: Exception) -> Response:
    match error:
        case Refusal():
            return error.response
        case RequestValidationError():
            place, cause = explain(cast(ValidationError, _Errors(error)))
            return reply({"reason": f"{'.'.join(map(str, place))}: {cause}"}, 422)
        case HTTPException():
            return reply({"reason": error.detail}, error.status_code, dict(error.headers or {}))
    return reply({"reason": str(error)}, 507 if isinstance(error, CannotWrite) else 503)
