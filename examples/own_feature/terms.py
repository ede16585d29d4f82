"""A feature of the app's own: nobody signs in without accepting the current terms of service."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from aiohttp import web

from aioauth import User, extend
from aioauth.extend import USER, Context, Executor, Feature, Form, Route, Slots

extend.add_events("terms_accepted")
extend.add_messages({"page.terms": "Terms of service", "label.terms": "I accept these terms"})


class TermsForm(Form):
    accept = extend.checkbox("terms", must_tick=True)


@dataclass(frozen=True)
class Terms(Feature):
    name = "terms"
    migrations = Path(__file__).with_name("migrations")
    templates = Path(__file__).with_name("templates")
    mails: ClassVar = {"terms-accepted": {"version": "2026-01"}}

    version: str

    def install(self, slots: Slots) -> None:
        slots.sign_in_step("terms", self.is_needed)
        slots.route(
            Route(
                "terms",
                "Accept the terms of service",
                access="anyone",
                template="terms",
                show=self.show,
                form=TermsForm,
                submit=self.accept,
                result=USER,
            )
        )

    async def is_needed(self, db: Executor, user: User) -> bool:
        query = "SELECT true FROM accepted_terms WHERE user_id = $1 AND version = $2"
        return not await db.fetchval(query, user.id, self.version)

    async def show(self, context: Context) -> dict[str, object]:
        return {"version": self.version}

    async def accept(self, context: Context, form: TermsForm) -> web.Response:
        user = await context.paused_user("terms")
        async with context.change() as change:
            query = "INSERT INTO accepted_terms VALUES ($1, $2) ON CONFLICT DO NOTHING"
            await change.db.execute(query, user.id, self.version)
            await change.record("terms_accepted", user, version=self.version)
            await change.notify(user, "terms-accepted", version=self.version)
        return await context.resume_sign_in("terms")
