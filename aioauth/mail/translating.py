"""Puts each `Message` that a template takes hold of into the reader's language.

Doing so when it is printed would be too late, since a filter makes plain English of it.
"""

import copy
from collections import OrderedDict
from collections.abc import Iterator, MappingView
from typing import Any, Self

from jinja2 import nodes
from jinja2.compiler import CodeGenerator, Frame

from aioauth.texts.language import current_language
from aioauth.texts.message import Message

# These read the texts inside a collection. Elsewhere it is left as it is, for templates to change.
_READ_MEMBERS = ("dictsort", "join", "map", "sort", "tojson", "urlencode", "xmlattr")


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


def translated(value: Any) -> Any:
    return _Translated.of(value) if isinstance(value, Message) else value


def with_members_translated(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(with_members_translated, value))
    if type(value) in (dict, OrderedDict):
        return dict(map(with_members_translated, value.items()))
    if isinstance(value, Iterator | MappingView):
        return map(with_members_translated, value)  # type: ignore[arg-type]
    return translated(value)


class TranslatingCompiler(CodeGenerator):
    """For names, calls and filters. The environment sees to attributes and items."""

    def visit_Name(self, node: nodes.Name, frame: Frame) -> None:
        is_read = node.ctx == "load"
        self.write("environment.translated(" if is_read else "")
        super().visit_Name(node, frame)
        self.write(")" if is_read else "")

    def visit_Call(self, node: nodes.Call, frame: Frame, forward_caller: bool = False) -> None:
        self.write("environment.translated(")
        super().visit_Call(node, frame, forward_caller=forward_caller)
        self.write(")")

    def visit_Filter(self, node: nodes.Filter, frame: Frame) -> None:
        if node.name in _READ_MEMBERS and node.node is not None:
            translate = nodes.EnvironmentAttribute("with_members_translated")
            node = copy.copy(node)
            node.node = nodes.Call(translate, [node.node], [], None, None)
        super().visit_Filter(node, frame)
