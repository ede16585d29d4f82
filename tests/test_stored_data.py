"""What each release stored still opens. released/store.py writes a folder for a new release."""

import hashlib
import json

import pyotp
import pytest
from support import EMAIL, OTHER_PASSWORD, PASSWORD, ROOT, bearer, problem

from aioauth.features import ApiTokens, Registration, Totp

pytestmark = pytest.mark.empty_database

RELEASES = sorted(path.parent for path in (ROOT / "tests/released").glob("*/database.sql"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
async def test_a_stored_database_cookie_and_links_open(release, sql, start, mailbox):
    kept = json.loads((release / "kept.json").read_text())
    await sql.execute((release / "database.sql").read_text())
    # Or the clean-up would take it for a month-old failure.
    await sql.execute("UPDATE aioauth.outbox SET created_at = now(), due_at = now()")
    # As a hook would have, since the sign-up.
    await sql.execute("""UPDATE aioauth.users SET data = '{"a": 1}' WHERE pending = 'signup'""")
    app = await start(features=[ApiTokens(), Registration(), Totp()], secret_key=kept["secret_key"])

    for headers in ({"Cookie": kept["cookie"]}, bearer(kept["token"])):
        assert await (await app.visitor().get("/members", headers)).text() == EMAIL
    ada = await app.users.find("ADA")
    assert (ada.data, ada.acl.roles, ada.acl.has_permission("read")) == (
        {"city": "Köln"},
        {"editor"},
        True,
    )
    for code in (pyotp.TOTP(kept["totp_secret"]).now(), kept["recovery_code"]):
        assert await problem(await app.login()) == (401, "second_factor_required")
        assert (await app.post("/auth/second-factor", code=code)).status == 200

    assert (await app.post(kept["activation_link"])).status == 200
    assert (await app.login("bob")).status == 200
    assert (await app.users.find("bob")).data == {"a": 1}
    assert (await app.post(kept["reset_link"], password=OTHER_PASSWORD)).status == 200
    invitation = await mailbox.next("eve@example.com")
    assert (await app.post(invitation.link, password=PASSWORD)).status == 200


def test_no_released_migration_was_edited():
    assert RELEASES
    for release in RELEASES:
        for name, digest in json.loads((release / "kept.json").read_text())["migrations"].items():
            content = (ROOT / "aioauth/db/migrations" / name).read_text().encode()
            assert hashlib.sha256(content).hexdigest() == digest
