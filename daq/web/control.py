"""The routes of a live run: its state, and commands."""

import asyncio

import msgspec
from aiohttp import web

from daq.runtime.node.operator_api import Command, OperatorApi, Outcome
from daq.web.guard import origin_of

_BODY_PATIENCE = 10.0


def answer(content: object, status: int = 200) -> web.Response:
    """A JSON response. Bytes are taken to be encoded already."""
    body = content if isinstance(content, bytes) else msgspec.json.encode(content)
    return web.Response(body=body, status=status, content_type="application/json")


def control_routes(api: OperatorApi) -> list[web.RouteDef]:
    """Neither touches a file, so both work whatever the history is doing."""

    async def state(_: web.Request) -> web.Response:
        return answer(api.state())

    async def command(request: web.Request) -> web.Response:
        try:
            async with asyncio.timeout(_BODY_PATIENCE):
                wanted = msgspec.json.decode(await request.read(), type=Command)
        except web.HTTPRequestEntityTooLarge:
            return answer(Outcome(False, "The command is too long."), 413)
        except (msgspec.MsgspecError, ValueError, RecursionError, OSError) as error:
            return answer(Outcome(False, f"That is not a command: {error}"), 400)
        outcome = await api.execute(wanted, origin_of(request))
        return answer(outcome, 200 if outcome.ok else 409)

    return [web.get("/api/state", state), web.post("/api/command", command)]
