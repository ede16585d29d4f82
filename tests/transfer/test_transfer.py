import csv
import json
import sys

import argon2
import bcrypt
import pytest
from credentials import FORMATS, htpasswd
from support import EMAIL, PASSWORD, run, write
from werkzeug.security import generate_password_hash

CLEAN = 'email,username,roles,activated,city\nada@example.com,zoë,"admin,staff",true,Köln\nbob@example.com,,,no,\n'
DJANGO = """
import sys, django
from django.conf import settings
from django.core.management import call_command
names = "PBKDF2 PBKDF2SHA1 Argon2 BCryptSHA256 BCrypt Scrypt".split()
settings.configure(
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
    PASSWORD_HASHERS=[f"django.contrib.auth.hashers.{name}PasswordHasher" for name in names],
)
django.setup()
call_command("migrate", verbosity=0)
from django.contrib.auth import hashers, models
for hasher in hashers.get_hashers():
    user = models.User.objects.create(username=hasher.algorithm, password=hashers.make_password("pä55", hasher=hasher))
boss = models.User.objects.create_superuser("ada@example.com", "ada@example.com", first_name="Ada", is_active=False)
boss.groups.add(models.Group.objects.create(name="Content editors"))
call_command("dumpdata", "auth", output=sys.argv[1] + "/plain.json")
call_command("dumpdata", "auth", output=sys.argv[1] + "/natural.json", indent=2, natural_foreign=True)
"""


async def keep_their_passwords(app, sql, password):
    users = [user for user in await app.users.list() if not user.disabled]
    for user in users:
        statuses = [
            (await app.login(user.username, typed)).status
            for typed in ("wrong", password, password)
        ]
        assert statuses == [401, 200, 200], user.username
    hashes = await sql.fetch("SELECT password_hash FROM aioauth.users WHERE NOT disabled")
    assert all(row[0].startswith("$bcrypt-sha256$v=2") for row in hashes)
    return len(users)


@pytest.mark.slow
async def test_a_django_dump(cli, app, sql, tmp_path):
    assert (await run(sys.executable, "-c", DJANGO, tmp_path))[0] == 0
    assert "Would import: 7" in await cli(f"user import {tmp_path}/natural.json --dry-run")
    assert "Imported: 7" in await cli(f"user import {tmp_path}/plain.json")
    boss = await app.users.find(EMAIL)
    assert (boss.acl.roles, boss.disabled, boss.data["first_name"]) == (
        {"Content editors", "staff", "superuser"},
        True,
        "Ada",
    )
    assert await keep_their_passwords(app, sql, "pä55") == 6


async def test_an_htpasswd_file(cli, app, sql, tmp_path):
    for n, flag in enumerate(FORMATS):
        await htpasswd(tmp_path / "users", flag, f"user{n}", "pä55")
    await cli(f"user import {tmp_path}/users")
    assert await keep_their_passwords(app, sql, "pä55") == len(FORMATS)


async def test_werkzeug_argon2_and_a_bcrypt_that_was_cut(cli, app, sql, tmp_path):
    password = "long " * 20
    hashes = [
        generate_password_hash(password),
        generate_password_hash(password, "pbkdf2:sha256:1000"),
    ]
    hashes += [argon2.PasswordHasher(1, 64, 1, type=kind).hash(password) for kind in argon2.Type]
    hashes += [bcrypt.hashpw(password.encode()[:72], bcrypt.gensalt(4)).decode()]
    lines = [json.dumps({"Username": f"user{n}", "password_hash": h}) for n, h in enumerate(hashes)]
    await cli(f"user import {write(tmp_path, {'a': chr(10).join(lines)})}/a")
    assert await keep_their_passwords(app, sql, password) == 6


@pytest.mark.parametrize(
    ("content", "option"),
    [
        (CLEAN.encode(), ""),
        (CLEAN.encode("utf-8-sig"), ""),
        (CLEAN.encode("utf-16"), ""),
        (CLEAN.encode("utf-16-be"), ""),
        (CLEAN.encode("cp1252"), "--encoding cp1252"),
        (CLEAN.replace("\n", "\r\n").encode(), ""),
        (("sep=;\n" + CLEAN.replace(",", ";")).encode(), ""),
        (CLEAN.replace(",", "\t").replace("admin\t", "admin|").encode(), ""),
        (CLEAN.replace("email,username", " E-Mail ,User Name").encode(), ""),
        (("Our users, 2024\n,,,,\n" + CLEAN.replace("\n", "\n\n,,,,\n")).encode(), ""),
    ],
    ids=range(10),
)
async def test_files_as_people_save_them(cli, toolkit, tmp_path, content, option):
    (tmp_path / "users.csv").write_bytes(content)
    await cli(f"user import {tmp_path}/users.csv {option}")
    assert [
        (u.email, u.username, u.acl.roles, u.activated, u.data) for u in await toolkit.users.list()
    ] == [
        (EMAIL, "zoë", {"admin", "staff"}, True, {"city": "Köln"}),
        ("bob@example.com", None, set(), False, {}),
    ]


async def test_an_unreadable_file_names_the_cause(cli, toolkit, tmp_path):
    for content, cause in [
        (CLEAN.encode("cp1252"), "line 2 is not UTF-8"),
        (b"PK\x03\x04", "workbook"),
        (b"name,city\nAda,London\n", "no header row"),
        (b"email\n", "no users"),
        (b'email\n"ada@example.com\nbob@example.com\n', "not valid CSV"),
        (b"email,Email\n", "twice"),
        (b'[{"model": "auth.user", "fields": {}}, {"mod', "breaks off"),
        (b"Ada L,ada@example.com\nname,email\nZed,zed@example.com\n", "above the header"),
        (b"ada\nusername\nzed\n", "above the header"),
        (b"email,disabled\nada@example.com", "ends before"),
        (b"username,roles\nada,\nroles,username\nadmin,bob\n", "second header"),
        (
            b'[{"model": "auth.user", "fields": {"username": "a", "is_superuser": "false"}}]',
            "true or false",
        ),
        (b"email,User Password\nada@example.com,secret\n", "password_hash"),
        (b"ada:$2b$31$" + b"." * 53, "too costly"),
        (b"email,password\nada@example.com,secret\n", "password_hash"),
    ]:
        (tmp_path / "users").write_bytes(content)
        assert cause in await cli(f"user import {tmp_path}/users", expect=1)
    assert await toolkit.users.list() == []


async def test_all_or_nothing_with_every_bad_row_named(cli, toolkit, tmp_path):
    await toolkit.users.create("old@example.com", username="taken")
    rows = [
        "email,username,password_hash,disabled",
        f"{EMAIL},,,",
        "nonsense,,,",
        "b@example.com,,plain secret,",
    ]
    rows += [
        "c@example.com,,,perhaps",
        "ADA@example.com,,,",
        "d@example.com,TAKEN,,",
        "e@example.com,,,,extra",
    ]
    output = await cli(f"user import {write(tmp_path, {'a': chr(10).join(rows)})}/a", expect=1)
    named = sorted(line.split(":")[0] for line in output.splitlines()[:-1])
    assert named == [f"line {n}" for n in range(3, 9)]
    assert "plain secret" not in output
    assert len(await toolkit.users.list()) == 1


async def test_a_dry_run_and_a_second_run_change_nothing(cli, toolkit, tmp_path):
    path = write(tmp_path, {"a": CLEAN}) / "a"
    assert "Kept in data only: city." in await cli(f"user import {path} --dry-run")
    assert await toolkit.users.list() == await toolkit.access.list_roles() == []
    await cli(f"user import {path}")
    await toolkit.access.remove_role(await toolkit.users.find(EMAIL), "admin")
    before = await toolkit.users.list()
    assert "Imported: 0. Already there, left as they are: 2." in await cli(f"user import {path}")
    assert await toolkit.users.list() == before


@pytest.mark.parametrize("name", ["users.csv", "users.jsonl"])
async def test_export_round_trips_and_is_safe_in_a_spreadsheet(cli, toolkit, sql, tmp_path, name):
    users, access, path = toolkit.users, toolkit.access, tmp_path / name
    ada = await users.create(
        "=1+1@example.com",
        PASSWORD,
        username="-2+3",
        roles=["@a", "b"],
        data={"email": "=é\n", "n": [1]},
    )
    await access.add_member((await access.create_group("team")).key, ada)
    await access.deny(ada, "x")
    await users.link(ada, "htpasswd", "ada")
    await users.update(ada, network="192.0.2.0/24")
    await users.suspend(await users.create(username="'+quoted", activated=False))
    await users.deactivate(await users.create(EMAIL))
    path.touch(0o644)
    await cli(f"user export {path}")
    first, before = path.read_bytes(), await users.list()
    assert path.stat().st_mode & 0o077 == 0
    if name.endswith("csv"):
        cells = [
            cell for row in csv.reader(path.read_text("utf-8-sig").splitlines()) for cell in row
        ]
        assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]
    await sql.execute("DELETE FROM aioauth.users")
    await cli(f"user import {path} --keep-ids")
    await cli(f"user export {path}")
    assert path.read_bytes() == first
    fields = ("id", "created_at", "email", "username", "activated", "disabled", "data", "acl")
    assert [[getattr(u, f) for f in fields] for u in await users.list()] == [
        [getattr(u, f) for f in fields] for u in before
    ]
    assert await users.check_password(await users.find("-2+3"), PASSWORD)
