"""aioauth leaves out two of aiohttp's steps where they do nothing, and only there."""

import traceback
from pathlib import Path

import pytest
from aiohttp import web

import aioauth

NAME = web.AppKey("name", str)


@web.middleware
async def name_app(request, handler):
    before = request.app
    response = await handler(request)
    response.headers["Apps"] = f"{before[NAME]} {request.app[NAME]}"
    return response


async def which_app(request):
    return web.Response(text=request.app[NAME])


def named(app, name):
    app[NAME] = name
    app.router.add_get("/which", which_app)
    return app


def at_start_up(change):
    """As late as an app can be changed: after aioauth's own start-up."""

    async def hook(app):
        change(app)

    return lambda app: app.on_startup.append(hook)


async def test_a_plain_app_goes_without_them(start):
    callers = []

    @aioauth.auth
    async def handler(request):
        callers.extend(Path(frame.filename).name for frame in traceback.extract_stack())
        return web.Response()

    app = await start(web.get("/", handler))
    await app.signed_in()
    assert await app.status("/") == 200
    assert "web_app.py" in callers and "web_middlewares.py" not in callers
    server = app.client.server.app
    assert server.on_response_prepare.send is server.on_response_prepare[0]


@pytest.mark.parametrize("by_domain", [False, True])
async def test_a_parents_middleware_sees_its_own_app(by_domain, start):
    def mount(app):
        app.middlewares.append(name_app)
        sub = named(web.Application(), "sub")
        if by_domain:
            app.add_domain("shop.example", sub)
        else:
            app.add_subapp("/sub", sub)

    app = await start(before=lambda app: named(app, "root"), after=mount)
    path, host = ("/which", {"Host": "shop.example"}) if by_domain else ("/sub/which", {})
    reply = await app.client.get(path, headers=host)
    assert (await reply.text(), reply.headers["Apps"]) == ("sub", "root root")


async def test_as_a_sub_app_it_sees_itself(aiohttp_client, aioauth_config):
    sub = named(web.Application(), "sub")
    aioauth.setup(sub, aioauth_config)
    root = named(web.Application(middlewares=[name_app]), "root")
    root.add_subapp("/sub", sub)
    reply = await (await aiohttp_client(root)).get("/sub/which")
    assert (await reply.text(), reply.headers["Apps"]) == ("sub", "root root")


async def test_the_apps_own_prepare_hook_runs(start):
    async def stamp(request, response):
        response.headers["Stamp"] = "yes"

    app = await start(after=at_start_up(lambda app: app.on_response_prepare.append(stamp)))
    assert (await app.get("/members")).headers["Stamp"] == "yes"
