import asyncio
import time

from aiohttp import web
from aiohttp_session import get_session

import aioauth
from aioauth.features import ApiTokens
from benchmarks.servers.bare import hello, serve


async def longest_stall(request):
    """Watches the event loop for a while, and gives its longest pause in milliseconds."""
    until, longest = time.monotonic() + float(request.query["seconds"]), 0
    while (before := time.monotonic()) < until:
        await asyncio.sleep(0.001)
        longest = max(longest, time.monotonic() - before)
    return web.json_response(longest * 1000)


async def cached_sessions(request):
    return web.json_response((await aioauth.get_toolkit(request).stats()).cached_sessions)


@aioauth.auth(permissions="reports.read")
async def basket(request):
    session = await get_session(request)
    return web.Response(text=session["basket"][0])


app = web.Application()
aioauth.setup(app, features=[ApiTokens()])
app.router.add_get("/reports", aioauth.auth(permissions="reports.read")(hello))
app.router.add_get("/basket", basket)
app.router.add_get("/public", hello)
app.router.add_get("/stall", longest_stall)
app.router.add_get("/cached", cached_sessions)
serve(app)
