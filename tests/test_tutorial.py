"""The tutorial's own files, run as it says. test_package.py covers installing."""

import os
import re
import shlex
import ssl
import sys
from pathlib import Path

import pytest
from aiohttp import ClientSession, CookieJar, TCPConnector
from aiohttp.abc import AbstractResolver
from certificates import self_signed
from support import (
    EMAIL,
    HTML,
    PASSWORD,
    ROOT,
    Visitor,
    free_port,
    program,
    run,
    serving,
    write,
)

import aioauth

pytestmark = [pytest.mark.empty_database, pytest.mark.slow]

BLOCKS = re.findall(
    r'```\w+ title="(.*?)"\n(.*?)```', (ROOT / "docs/tutorial.md").read_text(), re.DOTALL
)
HOST = "notes.example.com"


class ToLoopback(AbstractResolver):
    async def resolve(self, host, port=0, family=0):
        return [
            {
                "hostname": host,
                "host": "127.0.0.1",
                "port": port,
                "family": 2,
                "proto": 0,
                "flags": 0,
            }
        ]

    async def close(self):
        pass


def filled_in(text, values):
    for placeholder, value in values.items():
        assert placeholder in text
        text = text.replace(placeholder, str(value))
    return text


async def test_the_first_app_signs_someone_up(aioauth_config, mailbox, tmp_path):
    port = free_port()
    options = {"cwd": write(tmp_path, dict(BLOCKS[:1])), "env": os.environ | {"PORT": str(port)}}
    async with serving(sys.executable, "app.py", port=port, **options) as app:
        assert await app.status("/", HTML) == 303
        await app.submit("/auth/register", email=EMAIL, password=PASSWORD)
        await app.submit((await mailbox.next()).link)
        await app.login()
        assert await (await app.get("/")).text() == f"Hello {EMAIL}"


async def test_its_own_test_passes(aioauth_config, tmp_path):
    environment = os.environ | {"AIOAUTH_TEST_DATABASE_URL": aioauth_config.database_url}
    command = [sys.executable, "-m", "pytest", "-p", "no:schemathesis"]
    code, out, _ = await run(*command, cwd=write(tmp_path, dict(BLOCKS)), env=environment)
    assert code == 0 and "1 passed" in out, out


def test_a_forgotten_placeholder_is_no_key():
    key = re.search("AIOAUTH_SECRET_KEY=(.*)", dict(BLOCKS)["production.env"])[1]
    with pytest.raises(aioauth.ConfigError, match="aioauth secret"):
        aioauth.Config(secret_key=key)


async def test_it_is_deployed_behind_nginx(aioauth_config, mailbox, tmp_path):
    files, inner, outer = dict(BLOCKS), free_port(), free_port()
    pem, origin = self_signed(tmp_path, HOST), f"https://{HOST}:{outer}"
    settings = {
        f"https://{HOST}": origin,
        "paste-it-here": aioauth_config.secret_key,
        "postgresql://notes:password@localhost/notes": shlex.quote(aioauth_config.database_url),
        "smtp://user:password@mail.example.com": aioauth_config.smtp_url,
    }
    site = {
        "listen 443": f"listen 127.0.0.1:{outer}",
        "/etc/ssl/notes/certificate.pem": pem,
        "/etc/ssl/notes/key.pem": pem,
        "/var/log/nginx": tmp_path,
        ":8080": f":{inner}",
    }
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    files["production.env"] = filled_in(files["production.env"], settings)
    files["nginx.conf"] = f"""
        daemon off; master_process off; pid {tmp_path}/pid; events {{}}
        http {{
            access_log off; {"".join(f"{kind}_temp_path {tmp_path};" for kind in kinds)}
            {filled_in(files["notes.conf"], site)}
        }}"""
    programs = Path(sys.executable).parent
    environment = {"PATH": f"{programs}:{os.defpath}", "PORT": str(inner)}
    options = {"cwd": write(tmp_path, files), "env": environment}
    code, out, error = await run("sh", "-e", "first-run.sh", **options)
    assert code == 0, out + error

    # As systemd would start it.
    service = re.search("ExecStart=(.*)", files["notes.service"])[1]
    service = filled_in(service, {"/srv/notes/.venv/bin": programs})
    app = ["sh", "-c", f"set -a; . ./production.env; exec {service}"]
    nginx = [program("nginx"), "-e", "stderr", "-c", tmp_path / "nginx.conf"]
    connector = TCPConnector(ssl=ssl.create_default_context(cafile=pem), resolver=ToLoopback())
    async with (
        serving(*app, port=inner, **options),
        serving(*nginx, port=outer),
        ClientSession(connector=connector, cookie_jar=CookieJar()) as session,
    ):
        visitor = Visitor(session, origin)
        invitation = await mailbox.next("admin@example.com")
        assert "Notes" in invitation.subject
        await visitor.submit(invitation.link, password=PASSWORD)
        await visitor.login("admin@example.com")
        assert await visitor.status("/auth/admin", HTML) == 200
        made = await visitor.submit("/auth/organizations", name="Acme", slug="acme")
        assert made.headers["Location"] == "/teams/acme"
        assert (await visitor.submit("/teams/acme", text="<b>Ferns")).status == 303
        await visitor.post("/auth/organizations/acme/invitations", email=EMAIL, role="guest")

        session.cookie_jar.clear()
        await visitor.submit((await mailbox.next(EMAIL)).link, password=PASSWORD)
        assert "&lt;b&gt;Ferns" in await (await visitor.get("/teams/acme")).text()
        assert (await visitor.submit("/teams/acme", text="Moss")).status == 403
