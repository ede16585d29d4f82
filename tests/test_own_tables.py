"""The recipes of docs/own-tables.md, with the real tools."""

import shutil
import sys

import pytest
from aiohttp import web
from support import EMAIL, PASSWORD, ROOT, ok, run
from test_docs import blocks

from aioauth.testing import make_user, sign_in

pytestmark = pytest.mark.empty_database


@pytest.mark.slow
async def test_alembic_makes_and_keeps_a_foreign_key_to_our_users(
    aioauth_config, aiohttp_client, tmp_path, monkeypatch
):
    folder = shutil.copytree(ROOT / "examples/sqlalchemy_app", tmp_path / "app")

    async def alembic(*arguments):
        code, out, error = await run(sys.executable, "-m", "alembic", *arguments, cwd=folder)
        assert code == 0, (out, error)

    versions = folder / "migrations/versions"
    shipped = (versions / "0001_posts.py").rename(tmp_path / "0001_posts.py")
    await alembic("revision", "--autogenerate")
    [made] = versions.glob("*.py")
    upgrade = made.read_text().partition("def downgrade")[0]
    assert (upgrade.count("create_table"), upgrade.count("drop_")) == (1, 0)
    assert "aioauth.users.id" in upgrade
    shipped.replace(made)
    await alembic("upgrade", "head")
    await alembic("check")

    monkeypatch.syspath_prepend(folder)
    names = {"__name__": "example"}
    exec((folder / "app.py").read_text(), names)
    client = await aiohttp_client(names["make_app"]())
    await sign_in(client, await make_user(client, EMAIL))
    await client.post("/posts", data={"title": "Notes"})
    assert await (await client.get("/posts")).json() == [{"title": "Notes", "author": EMAIL}]
    assert (await client.post("/auth/account/delete")).status == 204
    await sign_in(client, await make_user(client))
    assert await (await client.get("/posts")).json() == []


async def test_our_schema_is_there_before_the_app_starts(aioauth_schema, sql):
    [table] = blocks(ROOT / "docs/own-tables.md", "sql")
    await sql.execute(table)
    with pytest.raises(Exception, match="violates foreign key"):
        await sql.execute("INSERT INTO posts (author_id, title) VALUES (1, 'a')")


async def test_a_token_middleware_lets_our_forms_through(aioauth_config, aiohttp_client):
    async def check_token(request):
        raise web.HTTPForbidden(text="no token")

    names = {"check_token": check_token}
    exec(blocks(ROOT / "docs/own-tables.md", "python")[-1], names)
    names["app"].router.add_post("/comments", ok)
    client = await aiohttp_client(names["app"])
    await make_user(client, EMAIL, PASSWORD)
    fields = {"username": EMAIL, "password": PASSWORD}
    assert (await client.post("/auth/login", data=fields, headers={"Origin": "null"})).status == 403
    assert (await client.post("/auth/login", data=fields)).status == 200
    assert await (await client.post("/comments")).text() == "no token"
