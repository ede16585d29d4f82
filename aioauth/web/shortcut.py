"""Lets a warm request skip a guard's wrapper, whose coroutine costs more than the check does."""

from collections.abc import Mapping
from dataclasses import dataclass

from aiohttp.typedefs import Handler

from aioauth.web.visit import Check

# The wrapper's attribute. functools.wraps copies it to outer decorators, which must not be
# skipped, so it holds only for the very `wrapper` that it names.
SHORTCUT = "__aioauth_shortcut__"


@dataclass(frozen=True, slots=True)
class Shortcut:
    """For a user with these rights, `wrapper` would only note `rules` and call `inner`."""

    wrapper: Handler
    inner: Handler
    roles: frozenset[str]
    permissions: frozenset[str]
    rules: Mapping[str, Check]
