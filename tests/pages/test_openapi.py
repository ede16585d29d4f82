import json
import sys
from pathlib import Path

import pytest
from aiohttp import web
from providers import feature
from support import run

from aioauth import login
from aioauth.features import (
    ApiTokens,
    EmailLink,
    Organizations,
    Passkeys,
    Registration,
    SignedExchange,
    Totp,
)


async def test_it_lists_only_what_the_app_has(start):
    async def draw(request, form):
        return web.Response()

    app = await start(web.put("/in", login(method="PUT")(draw)), self_service=["password"])
    paths = app.toolkit.openapi()["paths"]
    assert paths["/in"]["put"]["requestBody"]["content"]["application/json"]["schema"][
        "required"
    ] == ["username", "password"]
    assert {"/auth/me", "/auth/account/password"} <= set(paths)
    assert not {"/auth/login", "/auth/register", "/auth/token", "/auth/account/delete"} & set(paths)


@pytest.mark.parametrize("signed_in", [False, True])
@pytest.mark.slow
async def test_schemathesis_finds_no_reply_outside_the_schema(start, mock_url, tmp_path, signed_in):
    features = [
        Registration(),
        ApiTokens(),
        SignedExchange(),
        Totp(),
        Organizations(),
        Passkeys(),
        EmailLink(),
        feature(mock_url),
    ]
    app = await start(features=features)
    (tmp_path / "openapi.json").write_text(json.dumps(app.toolkit.openapi()))
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    options = ["--checks", checks, "--seed", 1, "--max-examples", 8, "--phases", "fuzzing"]
    if signed_in:
        await app.signed_in()
        # These would end the session that the rest is tried with.
        options += [
            "--header",
            f"Cookie: {app.cookie()['Cookie']}",
            "--exclude-path-regex",
            "logout|delete",
        ]
    command = [
        Path(sys.executable).with_name("schemathesis"),
        "run",
        "openapi.json",
        "--url",
        app.base,
    ]
    code, out, _ = await run(*command, *options, cwd=tmp_path)
    assert code == 0, out
    assert not signed_in or await app.status() == 200
