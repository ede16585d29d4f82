"""Puts each `Message` that a template takes hold of into the reader's language.

Doing so when it is printed would be too late, since a filter makes plain English of it.
"""

import copy
from collections import deque
from collections.abc import Callable, Iterator, MappingView
from typing import Any, Self, TypeVar

from jinja2 import Environment, nodes
from jinja2.compiler import CodeGenerator, Frame

from aioauth.texts.language import current_language
from aioauth.texts.message import Message

_Change = Callable[[Any], Any]
_Calling = TypeVar("_Calling", nodes.Call, nodes.Filter)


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


def _with_each(change: _Change, value: Any) -> Any:
    if isinstance(value, dict):
        return {change(key): change(member) for key, member in value.items()}
    if isinstance(value, tuple):
        return tuple(map(change, value))
    if isinstance(value, list | set | frozenset | deque | MappingView):
        return list(map(change, value))  # type: ignore[arg-type]
    if isinstance(value, Iterator):
        return map(change, value)
    return translated(value)


def _members_translated(value: Any) -> Any:
    """Other members stay the very same objects, since a template may go on to change them."""
    return _with_each(translated, value)


def _all_translated(value: Any) -> Any:
    return _with_each(_all_translated, value)


def _values_translated(value: Any) -> Any:
    """For the right side of `%`, which shows any other collection as one value."""
    if isinstance(value, tuple) or type(value) is dict:
        return _members_translated(value)
    return value


# The filters that read the texts inside a collection, and how far in they read.
_BEFORE_FILTER: dict[str, _Change] = {
    **dict.fromkeys(("dictsort", "join", "map", "max", "min", "sort"), _members_translated),
    **dict.fromkeys(("tojson", "urlencode", "xmlattr"), _all_translated),
}


def _for_filter(value: Any, name: str) -> Any:
    return _BEFORE_FILTER.get(name, translated)(value)


def _through(method: str, *arguments: nodes.Expr) -> nodes.Call:
    """A call of the environment's `method`."""
    return nodes.Call(nodes.EnvironmentAttribute(method), list(arguments), [], None, None)


def _with_unpacked_translated(node: _Calling) -> _Calling:
    """A copy, in which `*arguments` and `**arguments` are translated."""
    node = copy.copy(node)
    if node.dyn_args is not None:
        node.dyn_args = _through("members_translated", node.dyn_args)
    if node.dyn_kwargs is not None:
        node.dyn_kwargs = _through("members_translated", node.dyn_kwargs)
    return node


class _Compiler(CodeGenerator):
    """For names, calls, filters and `%`."""

    def visit_Name(self, node: nodes.Name, frame: Frame) -> None:
        is_read = node.ctx == "load"
        self.write("environment.translated(" if is_read else "")
        super().visit_Name(node, frame)
        self.write(")" if is_read else "")

    def visit_Call(self, node: nodes.Call, frame: Frame, forward_caller: bool = False) -> None:
        node = _with_unpacked_translated(node)
        self.write("environment.translated(")
        super().visit_Call(node, frame, forward_caller=forward_caller)
        self.write(")")

    def visit_Filter(self, node: nodes.Filter, frame: Frame) -> None:
        node = _with_unpacked_translated(node)
        if node.name in _BEFORE_FILTER and node.node is not None:
            node.node = _through("for_filter", node.node, nodes.Const(node.name))
        self.write("environment.translated(")
        super().visit_Filter(node, frame)
        self.write(")")

    def visit_Mod(self, node: nodes.BinExpr, frame: Frame) -> None:
        node = copy.copy(node)
        node.right = _through("values_translated", node.right)
        super().visit_Mod(node, frame)


class TranslatingEnvironment(Environment):
    code_generator_class = _Compiler
    # What the compiled templates call.
    translated = staticmethod(translated)
    members_translated = staticmethod(_members_translated)
    values_translated = staticmethod(_values_translated)
    for_filter = staticmethod(_for_filter)

    def getattr(self, obj: Any, attribute: str) -> Any:
        if attribute == "join" and isinstance(obj, str):
            return lambda texts: obj.join(_members_translated(texts))
        return translated(super().getattr(obj, attribute))

    def getitem(self, obj: Any, argument: Any) -> Any:
        return translated(super().getitem(obj, argument))

    def call_filter(self, name: str, value: Any, *args: Any, **kwargs: Any) -> Any:
        """`map` calls its filter through this."""
        return super().call_filter(name, _for_filter(value, name), *args, **kwargs)
