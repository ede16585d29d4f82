"""Puts each `Message` that a template takes hold of into the reader's language.

Doing so when it is printed would be too late, since a filter makes plain English of it.
"""

from collections.abc import Iterable
from typing import Any, Self

from jinja2.runtime import Context

from aioauth.texts.language import current_language
from aioauth.texts.message import Message

_DICT_VIEWS: tuple[type, ...] = (type({}.keys()), type({}.values()), type({}.items()))
_SEQUENCES = (list, tuple)


class _Translated(Message):
    """Still equal to the `Message` that it was, so that it finds its entry in a dict."""

    _original: Message

    @classmethod
    def of(cls, message: Message) -> Self:
        translated = str.__new__(cls, current_language.get().translate(message))
        translated.key = message.key
        translated.values = message.values
        translated._original = getattr(message, "_original", message)
        return translated

    def __hash__(self) -> int:
        return hash(self._original)

    def __eq__(self, other: object) -> bool:
        return str.__eq__(self, other) is True or self._original == other

    def __ne__(self, other: object) -> bool:
        return not self == other


def in_current_language(value: Any) -> Any:
    """A list, tuple or dict is copied only if it holds a `Message`, alone or in a pair."""
    if isinstance(value, Message):
        return _Translated.of(value)
    if not current_language.get().texts:
        return value
    kind = type(value)
    if kind in _SEQUENCES and _holds_message(value):
        return kind(map(in_current_language, value))
    if kind in _DICT_VIEWS and _holds_message(value):
        return list(map(in_current_language, value))
    if kind is dict and _holds_message(value.items()):
        return dict(map(in_current_language, value.items()))
    return value


def _holds_message(members: Iterable[Any]) -> bool:
    for member in members:
        for part in member if type(member) in _SEQUENCES else (member,):
            if isinstance(part, Message):
                return True
    return False


class TranslatingContext(Context):
    """For variables, globals and what calls give. The environment sees to attributes and items."""

    def resolve_or_missing(self, key: str) -> Any:
        return in_current_language(super().resolve_or_missing(key))

    def call(self, function: Any, /, *args: Any, **kwargs: Any) -> Any:
        return in_current_language(super().call(function, *args, **kwargs))
