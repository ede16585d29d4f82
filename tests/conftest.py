import asyncio
import gc
import json
import os
import shlex
import signal
import subprocess
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import asyncpg
import pytest
from aiohttp import web
from aiohttp.http_exceptions import BadHttpMessage
from aiohttp.test_utils import TestClient, TestServer
from click.testing import CliRunner
from databases import Databases
from support import App, forwarded_address, members, program

import aioauth
from aioauth.cli import main

OURS = ("aioauth", "aiohttp", "asyncio")
CHROMIUM = ("chromium", "chromium-browser", "google-chrome")
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]
CHROMIUM_FLAGS = [
    *QUIET,
    "--no-first-run",
    "--disable-sync",
    "--disable-gpu",
    "--hide-scrollbars",
    "--disable-dev-shm-usage",
    "--disable-back-forward-cache",
    # Or each page that is opened starts a process or two.
    "--disable-features=RenderDocument,ProactivelySwapBrowsingInstance,SpareRendererForSitePerProcess",
]

os.environ.setdefault("NO_PROXY", "127.0.0.1,localhost")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "playwright" in item.fixturenames:
            item.add_marker("slow")


def pytest_collection_finish():
    """What is imported by now stays, so the collector need not go through it again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def _aioauth_server(_aioauth_server):
    async def make_quick():
        connection = await asyncpg.connect(_aioauth_server._url)
        for setting in ("fsync", "full_page_writes", "autovacuum"):
            await connection.execute(f"ALTER SYSTEM SET {setting} = off")
        await connection.execute("SELECT pg_reload_conf()")
        await connection.close()

    # In a thread, which leaves pytest-asyncio's own loop alone.
    with ThreadPoolExecutor() as thread:
        if not os.environ.get("AIOAUTH_TEST_DATABASE_URL"):
            thread.submit(asyncio.run, make_quick()).result()
        databases = Databases(_aioauth_server)
        yield databases
        thread.submit(databases.close).result()


@pytest.fixture(autouse=True)
def kind_of_database(request, _aioauth_server):
    """Ours has the tables already, unless the test is marked `empty_database`."""
    _aioauth_server.wants_empty = bool(request.node.get_closest_marker("empty_database"))


@pytest.fixture
def aioauth_config(aioauth_config, monkeypatch):
    """On a busy machine a query can outlast the default timeout. Tests of it set their own."""
    monkeypatch.setenv("AIOAUTH_DATABASE_TIMEOUT", "60")
    return aioauth.Config.from_env()


@pytest.fixture
def mailbox(aioauth_mailbox):
    return aioauth_mailbox


@pytest.fixture
async def start(aioauth_config):
    """Starts an app with `/members` behind `@auth`. Keywords are settings."""
    apps = []

    async def start(*routes, features=(), pipeline=None, before=None, after=None, **settings):
        app = web.Application(middlewares=[forwarded_address])
        if before:
            before(app)
        config = replace(aioauth_config, **settings)
        toolkit = aioauth.setup(app, config, features=features, pipeline=pipeline)
        app.add_routes([web.route("*", "/members", members), *routes])
        if after:
            after(app)
        server = TestServer(app)
        await server.start_server()
        client = TestClient(server)
        apps.append(App(client, toolkit))
        return apps[-1]

    yield start
    for app in apps:
        await app.close()


@pytest.fixture
async def app(start):
    return await start()


@pytest.fixture
async def toolkit(aioauth_config):
    async with aioauth.connect(aioauth_config) as toolkit:
        yield toolkit


@pytest.fixture
async def sql(aioauth_config):
    connection = await asyncpg.connect(aioauth_config.database_url)
    yield connection
    await connection.close()


@pytest.fixture(scope="session")
def chromium(tmp_path_factory):
    """One for all tests, since starting it takes seconds. The headless shell is the quicker."""
    path = program("chromium-headless-shell", *CHROMIUM)
    profile = tmp_path_factory.mktemp("chromium")
    flags = [
        *CHROMIUM_FLAGS,
        "--headless",
        "--remote-debugging-port=0",
        f"--user-data-dir={profile}",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    # In a group of its own, since Debian's command is a script that passes no signal on.
    with subprocess.Popen([path, *flags], stderr=subprocess.DEVNULL, process_group=0) as process:
        port = profile / "DevToolsActivePort"
        while not (port.exists() and "\n" in port.read_text()):
            assert process.poll() is None, "Chromium ended"
            time.sleep(0.05)
        yield f"http://127.0.0.1:{port.read_text().split()[0]}"
        os.killpg(process.pid, signal.SIGTERM)


@pytest.fixture
async def playwright():
    from playwright.async_api import async_playwright

    async with async_playwright() as playwright:
        yield playwright


@pytest.fixture
async def browser(playwright, chromium):
    browser = await playwright.chromium.connect_over_cdp(chromium)
    yield browser
    await browser.close()


@pytest.fixture
async def browser_with_history(playwright):
    """A whole Chromium, which keeps pages for Back as a user's does."""
    browser = await playwright.chromium.launch(
        executable_path=program(*CHROMIUM),
        args=QUIET,
        ignore_default_args=["--disable-back-forward-cache"],
    )
    yield browser
    await browser.close()


@pytest.fixture
async def page(browser):
    page = await browser.new_page()
    page.set_default_timeout(60_000)
    complaints = []
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("console", lambda line: "Security Policy" in line.text and complaints.append(line.text))
    yield page
    assert complaints == []


@pytest.fixture(scope="session")
def mock_url():
    with warnings.catch_warnings(record=True):
        import oidc_provider_mock

    with oidc_provider_mock.run_server_in_thread(require_nonce=True) as server:
        yield f"http://localhost:{server.server_port}"


@pytest.fixture
async def serve(aiohttp_server):
    """Starts one of tests/services.py."""

    async def serve(service):
        service.url = str((await aiohttp_server(service.app)).make_url("")).rstrip("/")
        return service

    return serve


@pytest.fixture(autouse=True)
async def no_unexpected_crash(request, caplog):
    """A 500 or a task that died fails the test, even where nobody looked at that reply."""
    yield
    await asyncio.sleep(0)
    if not request.node.get_closest_marker("crashes"):
        records = [record for when in ("setup", "call") for record in caplog.get_records(when)]
        errors = [r.exc_info[1] for r in records if r.exc_info and r.name.startswith(OURS)]
        # aiohttp also logs the requests that its parser answers with a 400.
        assert not [error for error in errors if not isinstance(error, BadHttpMessage)]


@pytest.fixture
def cli(aioauth_config):
    """Runs a command line, and holds it to the exit code `expect`."""

    async def cli(line, stdin=None, expect=0):
        result = await asyncio.to_thread(
            CliRunner().invoke, main, shlex.split(line), stdin, catch_exceptions=False
        )
        assert result.exit_code == expect, result.output
        return json.loads(result.stdout) if "--json" in line else result.output

    return cli
