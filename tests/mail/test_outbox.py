import asyncio
import json
import os
import ssl
import sys

import pytest
from aiosmtpd.smtp import AuthResult
from certificates import self_signed
from mail_server import Server, last_error
from support import EMAIL, PASSWORD, eventually, outbox_is_empty, run, worker, write

from aioauth.features import Registration

pytestmark = pytest.mark.filterwarnings("ignore:::aiosmtpd")


@pytest.fixture
async def smtp():
    with Server() as server:
        yield server


async def test_a_mail_is_complete_and_a_name_adds_no_header(start, mailbox, tmp_path):
    files = {
        "auth/emails/hi.subject.txt": "Hi {{ user.data.name }} {{ n }}",
        "auth/emails/hi.html": "<p>{{ user.data.name }}",
    }
    app = await start(template_dir=write(tmp_path, files), mail_from='"Zoë, Inc" <hi@example.com>')
    name = "<b>Ada\r\nBcc: evil@example.com =?utf-8?q?=0D=0AX-Evil:_1?="
    await app.toolkit.mail.send(await app.user("ada@bücher.de", data={"name": name}), "hi", n=7)
    mail = await mailbox.next("ada@xn--bcher-kva.de")
    assert {"Date", "Message-ID"} <= set(mail.message)
    assert not {"Bcc", "X-Evil"} & set(mail.message)
    assert mail.message["From"].addresses[0].display_name == "Zoë, Inc"
    assert (mail.subject[:9], mail.subject[-1], mail.html[:12], mail.text[:6]) == (
        "Hi <b>Ada",
        "7",
        "<p>&lt;b&gt;",
        "<b>Ada",
    )


async def test_smtp_is_down_at_sign_up(start, smtp, sql):
    app = await start(features=[Registration()], smtp_url=smtp.url)
    assert (await app.post("/auth/register", email=EMAIL, password=PASSWORD)).status == 202
    assert "connect" in await last_error(app.toolkit)
    sealed = await sql.fetchval("SELECT sealed FROM aioauth.outbox")
    assert b"token=" not in sealed
    await smtp.listen()
    await outbox_is_empty(app.toolkit)
    assert [message["To"] for message in smtp.taken] == [EMAIL]


@pytest.mark.parametrize("trouble", ["busy", "slow"])
async def test_a_passing_trouble_delays_the_same_mail(start, smtp, trouble, monkeypatch):
    async def answer(to):
        if len(smtp.offered) > 1:
            return "250 OK"
        await asyncio.sleep(60 if trouble == "slow" else 0)
        return "451 Later"

    smtp.answer = answer
    monkeypatch.setattr("aioauth.mail.smtp._WAIT_FOR_ACKNOWLEDGEMENT", 1)
    await smtp.listen()
    app = await start(smtp_url=smtp.url, smtp_timeout=1)
    await app.users.request_reset(await app.user())
    await outbox_is_empty(app.toolkit)
    assert (len(smtp.taken), len({message["Message-ID"] for message in smtp.offered})) == (1, 1)


async def test_a_refused_mail_is_set_aside_and_holds_up_no_other(start, smtp):
    async def answer(to):
        return "550 No such user" if to in refused else "250 OK"

    refused, smtp.answer = {EMAIL}, answer
    await smtp.listen()
    app = await start(smtp_url=smtp.url)
    for address in (EMAIL, "bob@example.com"):
        await app.users.request_reset(await app.user(address))
    await eventually(lambda: smtp.taken)
    await last_error(app.toolkit)
    [aside] = json.loads(
        (await run(sys.executable, "-m", "aioauth", "mail", "status", "--json"))[1]
    )
    assert (aside["to"], aside["set_aside"], aside["attempts"], "550" in aside["error"]) == (
        EMAIL,
        True,
        1,
        True,
    )
    refused.clear()
    assert await app.toolkit.mail.retry() == 1
    await eventually(lambda: len(smtp.taken) == 2)


@pytest.mark.slow
async def test_a_kill_in_mid_send_loses_nothing(toolkit, start, smtp):
    async def answer(to):
        await asyncio.sleep(60 if len(smtp.offered) == 1 else 0)
        return "250 OK"

    smtp.answer = answer
    await smtp.listen()
    await toolkit.users.create(EMAIL)
    async with worker(AIOAUTH_SMTP_URL=smtp.url) as doomed:
        await doomed.post("/auth/forgotten", username=EMAIL)
        await eventually(lambda: smtp.offered)
        doomed.process.kill()
    await start(smtp_url=smtp.url)
    await eventually(lambda: smtp.taken)
    assert smtp.taken[0]["Message-ID"] == smtp.offered[0]["Message-ID"]


@pytest.mark.parametrize("offer", ["starttls", "smtps", "none", "untrusted"])
@pytest.mark.slow
async def test_the_smtp_password_travels_only_over_verified_tls(
    aioauth_config, smtp, tmp_path, offer
):
    pem, logins = self_signed(tmp_path), []
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(pem)

    def authenticator(server, session, envelope, mechanism, data):
        logins.append(data.password)
        return AuthResult(success=True)

    tls = {"none": {}, "smtps": {"tls": context}}.get(offer, {"tls_context": context})
    await smtp.listen(authenticator=authenticator, auth_require_tls=False, **tls)
    # Loopback needs no TLS, so the check runs with that exemption taken away.
    script = (
        "import aioauth.mail.smtp as s; s.is_loopback = lambda host: False; import aioauth.__main__"
    )
    environment = os.environ | {
        "AIOAUTH_SMTP_URL": f"{'smtps' if offer == 'smtps' else 'smtp'}://me:p%40ss@localhost:{smtp.port}",
        "SSL_CERT_FILE": os.devnull if offer == "untrusted" else str(pem),
    }
    code, out, _ = await run(sys.executable, "-c", script, "check", env=environment)
    assert (code, logins) == ((0, [b"p@ss"]) if offer in ("starttls", "smtps") else (1, [])), out


async def test_without_a_server_mail_is_printed(start, capsys):
    app = await start(smtp_url=None)
    await app.users.request_reset(await app.user())
    await outbox_is_empty(app.toolkit)
    assert "/auth/reset?token=" in capsys.readouterr().out


async def test_a_bad_certificate_is_tried_again(start, smtp, tmp_path, monkeypatch):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(self_signed(tmp_path))
    await smtp.listen(tls_context=context)
    monkeypatch.setattr("aioauth.mail.smtp.is_loopback", lambda host: False)
    app = await start(smtp_url=smtp.url)
    await app.users.request_reset(await app.user())
    assert "certificate" in await last_error(app.toolkit)
    assert not (await app.toolkit.mail.status())[0].set_aside
