"""Warns of an app's edited copies of our page templates that lack what we have added since."""

import logging
from collections.abc import Collection

import jinja2

from aioauth.pages.features import Installed
from aioauth.web.site import Site

log = logging.getLogger("aioauth")


def warn_of_outdated(
    environment: jinja2.Environment, own: Collection[str], site: Site, installed: Installed
) -> None:
    def lacks(name: str, words: str, *, though_it_has: str = "") -> bool:
        if name not in own:
            return False
        assert environment.loader is not None
        source = environment.loader.get_source(environment, name)[0]
        builds_on_ours = f'"{name}"' in source or f"'{name}'" in source
        return though_it_has in source and words not in source and not builds_on_ours

    faults = []
    if installed.form_parts and lacks("auth/macros.html", "auth_form_parts"):
        faults.append(
            "auth/macros.html draws no auth_form_parts, "
            "so forms lack what features add, such as a captcha"
        )
    if lacks("auth/style.css", ".show", though_it_has=".aioauth .field"):
        faults.append("auth/style.css has no rule for .show, the button beside a password")
    if len(site.languages.by_tag) > 1 and lacks("auth/layout.html", "auth_language"):
        faults.append("auth/layout.html neither names the page's language nor has the switch")
    for fault in faults:
        log.warning(
            "Your %s. Move it aside, run `aioauth templates copy`, and redo your edits.", fault
        )
