"""Spares requests two steps that aiohttp adds for any middleware and any prepare hook.

Together they cost a twentieth of a request. Each is left out only where it would do nothing,
and stays if aiohttp no longer looks as it does here.
"""

from collections.abc import Iterator

from aiohttp import web
from aiohttp.typedefs import Middleware
from aiosignal import Signal

from aioauth.web.finishing import on_response_prepare

# aiohttp's own middleware, which switches `request.app` between an app and its sub-apps.
_APP_SWITCH = "_fix_request_current_app.<locals>.impl"


class _OurHookAlone(Signal[web.Request, web.StreamResponse]):
    send = staticmethod(on_response_prepare)  # type: ignore[assignment]


def skip_idle_steps(app: web.Application) -> None:
    """Call at start-up. It acts when aiohttp freezes the app, since hooks may yet add to it.

    A sub-app is frozen before that, and so keeps both steps.
    """
    aiohttps_chain = getattr(app, "_prepare_middleware", None)
    if aiohttps_chain is None:
        return

    def chain() -> Iterator[tuple[Middleware, bool]]:
        _call_hook_directly(app)
        needs_switch = any("app" in each.get_info() for each in app.router.resources())
        for link in aiohttps_chain():
            if needs_switch or not _is_app_switch(link):
                yield link

    vars(app)["_prepare_middleware"] = chain


def _is_app_switch(link: object) -> bool:
    return isinstance(link, tuple) and getattr(link[0], "__qualname__", "") == _APP_SWITCH


def _call_hook_directly(app: web.Application) -> None:
    signal = app.on_response_prepare
    if type(signal) is Signal and signal.frozen and list(signal) == [on_response_prepare]:
        direct = _OurHookAlone(app)
        direct.extend(signal)
        direct.freeze()
        vars(app)["_on_response_prepare"] = direct
