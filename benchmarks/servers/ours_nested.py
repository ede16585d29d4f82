"""An app for which aioauth cannot leave out aiohttp's idle steps."""

from aiohttp import web

import aioauth
from benchmarks.servers.bare import hello, serve


async def do_nothing(request, response):
    pass


app = web.Application()
aioauth.setup(app)
app.router.add_get("/reports", aioauth.auth(permissions="reports.read")(hello))
app.add_subapp("/shop", web.Application())
app.on_response_prepare.append(do_nothing)
serve(app)
