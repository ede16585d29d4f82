"""Warns of an app's edited copies of our page templates that lack what we have added since."""

import logging
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress

import jinja2
from jinja2 import nodes

from aioauth.mail.templates import compile_all
from aioauth.pages.features import Installed
from aioauth.web.site import Site

log = logging.getLogger("aioauth")

_LAYOUT, _MACROS, _STYLE = "auth/layout.html", "auth/macros.html", "auth/style.css"


def _parsed(environment: jinja2.Environment, name: str) -> nodes.Template:
    assert environment.loader is not None
    return environment.parse(environment.loader.get_source(environment, name)[0])


def _with_its_parts(environment: jinja2.Environment, name: str) -> Iterator[nodes.Template]:
    """The template, and all that it extends, includes or imports."""
    for each in {name} | compile_all(environment, {name}):
        with suppress(jinja2.TemplateNotFound):
            yield _parsed(environment, each)


def _uses(variable: str, trees: Iterable[nodes.Template]) -> bool:
    return any(node.name == variable for tree in trees for node in tree.find_all(nodes.Name))


def _layout_predates_languages(environment: jinja2.Environment) -> bool:
    # Whoever names the language has left the switch out on purpose.
    if _uses("auth_language", [_parsed(environment, _LAYOUT)]):
        return False
    return not _uses("auth_languages", _with_its_parts(environment, _LAYOUT))


def _style_lacks_button(environment: jinja2.Environment) -> bool:
    """Only a style sheet that began as ours is expected to have our rules."""
    trees = _with_its_parts(environment, _STYLE)
    css = " ".join(node.data for tree in trees for node in tree.find_all(nodes.TemplateData))
    rules = re.sub(r"/\*.*?\*/", "", css, flags=re.DOTALL)
    if ".aioauth .field" not in rules or ".show" in rules:
        return False
    return _uses("auth_password_script", _with_its_parts(environment, _MACROS))


def warn_of_outdated(
    environment: jinja2.Environment, own: Collection[str], site: Site, installed: Installed
) -> None:
    faults = []
    macros = _with_its_parts(environment, _MACROS)
    if _MACROS in own and installed.form_parts and not _uses("auth_form_parts", macros):
        faults.append(
            f"{_MACROS} draws no auth_form_parts, "
            "so forms lack what features add, such as a captcha"
        )
    if _STYLE in own and _style_lacks_button(environment):
        faults.append(f"{_STYLE} has no rule for .show, the button beside a password")
    if (
        _LAYOUT in own
        and len(site.languages.by_tag) > 1
        and _layout_predates_languages(environment)
    ):
        faults.append(f"{_LAYOUT} neither names the page's language nor has the switch")
    for fault in faults:
        log.warning(
            "Your %s. Move it aside, run `aioauth templates copy`, and redo your edits.", fault
        )
