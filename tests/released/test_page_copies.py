"""An app that ran `aioauth templates copy` under 1.0.0, and has upgraded since."""

from pathlib import Path

import pytest
from providers import feature
from support import HTML, ROOT, write

from aioauth import features

PAGES = Path(__file__).parent / "1.0.0/pages"


def copies(folder, addition=""):
    files = {f"auth/{path.name}": path.read_text() + addition for path in PAGES.iterdir()}
    return write(folder, files)


async def test_unchanged_copies_are_passed_over(start, tmp_path, caplog):
    app = await start(languages=["ar", "en"], template_dir=copies(tmp_path))
    reply = await app.get("/auth/login", HTML)
    assert "default-src 'none'" in reply.headers["Content-Security-Policy"]
    assert '<html lang="ar" dir="rtl">' in await reply.text()
    assert "templates copy" not in caplog.text


@pytest.mark.parametrize("languages", [(), ("en", "de")])
async def test_edited_copies_still_draw(languages, start, tmp_path, mock_url, caplog):
    named = ["Registration", "EmailLink", "ApiTokens", "Totp", "Passkeys"]
    app = await start(
        features=[feature(mock_url), *(getattr(features, name)() for name in named)],
        languages=languages,
        template_dir=copies(tmp_path, "/* Edited */"),
    )
    paths = ["login", "register", "forgotten", "resend", "link"]
    for path in paths:
        assert "Edited" in await (await app.get(f"/auth/{path}", HTML)).text(), path
    await app.signed_in()
    paths = ["account", "totp", "passkeys", "oidc", "confirm", "logout"]
    paths += [f"account/{name}" for name in ("password", "email", "sessions", "tokens", "delete")]
    for path in paths:
        reply = await app.get(f"/auth/{path}", HTML)
        assert reply.status == 200 and "Edited" in await reply.text(), path
    # These macros draw no such button.
    assert ".show" not in caplog.text
    assert ("auth/layout.html neither names" in caplog.text) == bool(languages)


async def test_overrides_that_build_on_ours_get_no_warning(start, tmp_path, caplog):
    files = {
        "auth/style.css": '{% include "auth/style.css" %}.aioauth .field { margin: 0 }',
        "auth/layout.html": "{% extends 'auth/layout.html' %}{% block sign_out %}{% endblock %}",
    }
    await start(languages=["en", "de"], template_dir=write(tmp_path, files))
    assert "templates copy" not in caplog.text


@pytest.mark.parametrize(
    ("name", "comment", "warning"),
    [
        (
            "style.css",
            '/* From "auth/style.css", less .show */ .showcase {}',
            "has no rule for .show",
        ),
        ("layout.html", '{# From "auth/layout.html". Add auth_language #}', "neither names"),
    ],
)
async def test_a_comment_silences_no_warning(name, comment, warning, start, tmp_path, caplog):
    files = {f"auth/{name}": (PAGES / name).read_text() + comment}
    await start(languages=["en", "de"], template_dir=write(tmp_path, files))
    assert f"auth/{name} {warning}" in caplog.text


@pytest.mark.parametrize(
    "part",
    [
        '{% import "auth/macros.html" as ui %}',
        '{% include "auth/" ~ site_name ~ ".html" ignore missing %}',
    ],
)
async def test_another_part_silences_no_warning(part, start, tmp_path, caplog):
    macros = (ROOT / "templates/auth/macros.html").read_text() + "{# Edited #}"
    files = {"auth/layout.html": f'{part}<html lang="en">', "auth/macros.html": macros}
    await start(languages=["en", "de"], template_dir=write(tmp_path, files))
    assert "auth/layout.html neither names" in caplog.text


@pytest.mark.parametrize(
    "layout",
    [
        '{% include "auth/language-switch.html" %}{% include "auth/no.html" ignore missing %}',
        '{% include ["auth/no.html", "auth/language-switch.html"] %}',
        '{% extends "auth/base.html" %}',
        '{% extends "auth/" ~ "base.html"|lower %}',
    ],
)
async def test_a_layout_that_knows_of_languages_gets_no_warning(layout, start, tmp_path, caplog):
    files = {"auth/layout.html": layout, "auth/base.html": '<html lang="{{ auth_language }}">'}
    await start(languages=["en", "de"], template_dir=write(tmp_path, files))
    assert "templates copy" not in caplog.text
