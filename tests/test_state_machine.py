"""Random histories on two instances of an app, held to tests/state_model.py after every step.

STATE_MACHINE_EXAMPLES=500 runs longer and shrinks a failure. STATE_MACHINE_SEED gives other
histories. To add a way in, write a `@step` that hands its reply to `arrive`.
"""

import asyncio
import itertools
import os
import re
import time
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from functools import wraps
from ipaddress import ip_address
from urllib.parse import urlencode

import pyotp
import pytest
from aiohttp import ClientSession, DummyCookieJar, web
from aiohttp.test_utils import TestServer
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test
from services import CLIENT, SECRET, GitHubService
from state_model import OK, Credential, Factor, Link, Person, Session, Trust
from support import Visitor, at, bearer, forwarded_address

import aioauth
from aioauth import auth, current_user
from aioauth.features import (
    ApiTokens,
    EmailLink,
    GitHub,
    Oidc,
    Organizations,
    Totp,
    TrustedDevices,
    member,
    organizations_of,
)

pytestmark = pytest.mark.slow

EXAMPLES = int(os.environ.get("STATE_MACHINE_EXAMPLES", 0))
SEED = int(os.environ.get("STATE_MACHINE_SEED", 1))
PROMISED_SECONDS = 1

GUARDS = [
    ("/members", auth, Credential.at_members),
    ("/admin", auth(roles="admin"), Credential.at_admin),
    ("/vault", auth(mfa=True), Credential.at_vault),
    ("/team/{organization}", member, Credential.at_team),
]
LINK_PAGES = {"reset": "/auth/reset", "sign-in": "/auth/link/confirm", "address": "/auth/verify"}
RATES = ["guess", "client_guess", "account_guess", "code_guess", "mail", "client_mail"]

# Counts back from the newest of whatever there is, so that every draw fits.
PICK = st.integers(0, 11)
PROOF = st.sampled_from(["app", "recovery", "replayed", "dead"])
serial = itertools.count(1)


@dataclass
class Instance:
    base: str
    toolkit: aioauth.Toolkit
    loop: asyncio.AbstractEventLoop

    async def call(self, coroutine):
        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(coroutine, self.loop))


def guarded(guard):
    async def whose(request):
        return web.json_response(current_user(request).id)

    return guard(whose)


@asynccontextmanager
async def instance_in_a_thread(config, github):
    """On a loop of its own, so that only PostgreSQL can tell it of the other's changes."""
    loop = asyncio.get_running_loop()
    started = loop.create_future()

    async def serve():
        app = web.Application(middlewares=[forwarded_address])
        provider = Oidc(GitHub(CLIENT, SECRET, base_url=github.url))
        features = [
            ApiTokens(),
            EmailLink(code=True),
            Totp(),
            TrustedDevices(),
            Organizations(),
            provider,
        ]
        toolkit = aioauth.setup(app, config, features=features)
        app.add_routes([web.get(path, guarded(guard)) for path, guard, _ in GUARDS])
        stop = asyncio.Event()
        async with TestServer(app) as server:
            instance = Instance(str(server.make_url("/")), toolkit, asyncio.get_running_loop())
            loop.call_soon_threadsafe(started.set_result, (instance, stop))
            await stop.wait()

    thread = asyncio.create_task(asyncio.to_thread(lambda: asyncio.run(serve())))
    await asyncio.wait([started, thread], return_when=asyncio.FIRST_COMPLETED)
    if thread.done():
        thread.result()
    instance, stop = started.result()
    try:
        yield instance
    finally:
        instance.loop.call_soon_threadsafe(stop.set)
        await thread


async def outcome(reply):
    return OK if reply.status < 300 else (await reply.json())["code"]


async def expect(reply, expected):
    """Holds the reply to the model, and tells whether it was a success."""
    assert await outcome(reply) == expected, reply.url.path
    return expected == OK


def cookie_of(reply, start="aioauth"):
    name = min(name for name in reply.cookies if name.startswith(start))
    return {"Cookie": f"{name}={reply.cookies[name].value}"}


def choose(items, pick):
    return items[-1 - pick % len(items)]


def new_email():
    return f"user-{next(serial)}@example.com"


def new_password():
    return f"password number {next(serial)}"


def step(kind=rule, **strategies):
    """Makes a rule of a coroutine. It acts on either instance, and then all is checked."""

    def decorate(act):
        async def act_and_check(self, side, arguments):
            self.acting = self.instances[side]
            self.knows_at_once = self.acting
            await act(self, **arguments)
            await self.check()

        @wraps(act)
        def run(self, side, **arguments):
            work = act_and_check(self, side, arguments)
            asyncio.run_coroutine_threadsafe(work, self.loop).result()

        return kind(side=st.integers(0, 1), **strategies)(run)

    return decorate


class Machine(RuleBasedStateMachine):
    def __init__(self, loop, instances, http, mailbox, sql, github):
        super().__init__()
        self.loop = loop
        self.instances = instances
        self.http = http
        self.mailbox = mailbox
        self.sql = sql
        self.github = github
        self.trusts = []
        self.team = None
        self.people = []
        self.credentials = []
        self.links = []

    # What is checked after every step.

    async def check(self):
        deadline = time.monotonic() + PROMISED_SECONDS
        await asyncio.gather(*(self.check_instance(each, deadline) for each in self.instances))

    async def check_instance(self, instance, deadline):
        visitor = Visitor(self.http, instance.base)
        if instance is self.knows_at_once:
            deadline = 0
        for credential in self.credentials:
            for path, _, model in GUARDS:
                path = path.format(organization=self.team.slug)
                await self.check_guard(visitor, path, credential, model(credential), deadline)
        for link in self.links:
            if page := LINK_PAGES.get(link.purpose):
                # From a new client each time, since looking at dead links is throttled.
                client = at(str(ip_address("10.0.0.0") + next(serial)))
                status = await visitor.status(f"{page}?token={link.secret}", client)
                assert status == (200 if link.alive else 400), link

    async def check_guard(self, visitor, path, credential, expected, deadline):
        while True:
            # Judged by when it was asked, so a slow machine cannot fail this.
            overdue = time.monotonic() > deadline
            reply = await visitor.get(path, credential.headers)
            found = await outcome(reply)
            if found == expected or overdue:
                break
            await asyncio.sleep(0.01)
        assert found == expected, (path, credential)
        if found == OK:
            assert await reply.json() == credential.session.person.id

    # What the steps share.

    @property
    def toolkit(self):
        return self.acting.toolkit

    async def post(self, path, headers=None, **fields):
        return await Visitor(self.http, self.acting.base).post(path, headers, **fields)

    async def manage(self, credential, path, *, fresh=True, **fields):
        """The reply of an account route, or None where it was rightly refused."""
        reply = await self.post(path, credential.headers, **fields)
        return reply if await expect(reply, credential.at_account(fresh=fresh)) else None

    def person(self, pick):
        return choose([each for each in self.people if not each.deleted], pick)

    def credential(self, pick):
        """Mostly a live one, or a long history would be nothing but refusals."""
        live = [each for each in self.credentials if each.alive]
        return choose(live if live and pick < 10 else self.credentials, pick)

    async def add_person(self):
        email = new_email()
        password = new_password()
        user = await self.acting.call(self.toolkit.users.create(email, password, roles="admin"))
        await self.acting.call(
            self.toolkit.users.link(user, f"oidc:{self.github.url}", str(user.id))
        )
        self.people.append(Person(user.id, email, password, admin=True))
        return self.people[-1]

    async def add_session(self, person, kind, headers, passed=None):
        newest, *_ = await self.acting.call(self.toolkit.sessions.list(person.id))
        session = Session(person, newest.id, kind, passed, fresh=kind != "named")
        person.sessions.append(session)
        self.credentials.append(Credential(session, headers))
        return self.credentials[-1]

    async def add_token(self, person, kind, reply, passed):
        token = (await reply.json())["access_token"]
        return await self.add_session(person, kind, bearer(token), passed)

    def add_link(self, link):
        link.person.links.append(link)
        self.links.append(link)

    async def receive_link(self, person, purpose, address, begun_by=None):
        mail = await self.mailbox.next(address, wait=60)
        while "token=" not in mail.text:
            mail = await self.mailbox.next(address, wait=60)
        self.add_link(Link(person, purpose, mail.token, address, begun_by))
        return mail

    async def arrive(self, person, reply):
        """Where every way in that gives a cookie ends, once its own proof was good."""
        answer = person.at_the_door()
        if await expect(reply, answer):
            await self.add_session(person, "cookie", cookie_of(reply))
        elif answer == "second_factor_required":
            self.credentials.append(Credential(None, cookie_of(reply)))
            self.add_link(Link(person, "second factor", cookie_of(reply)))

    def renew(self, credential, reply):
        """The session goes on. A cookie is replaced, so that copies of it die."""
        session = credential.session
        session.alive = True
        session.fresh = True
        if session.kind == "cookie":
            credential.replaced = True
            self.credentials.append(Credential(session, cookie_of(reply)))

    async def code(self, person, proof):
        """A second-factor code that is about to be tried, and the answer that it should get."""
        factor = person.factor
        if factor is None or proof == "dead":
            return (person.dead_codes or ["no such code"])[-1], "invalid_code"
        if proof == "replayed":
            return factor.last_code, "invalid_code"
        # One is kept back, to be tried when the factor is gone.
        if proof == "recovery" and len(factor.recovery_codes) > 1:
            person.dead_codes.append(factor.recovery_codes.pop())
            return person.dead_codes[-1], OK
        # As if the last code had been used long ago.
        query = "UPDATE aioauth.totp SET last_step = 0 WHERE user_id = $1"
        await self.sql.execute(query, person.id)
        factor.last_code = factor.generator.now()
        return factor.last_code, OK

    async def login(self, person):
        reply = await self.post("/auth/login", username=person.email, password=person.password)
        await self.arrive(person, reply)

    async def grant(self, person, proof):
        fields = {"username": person.email, "password": person.password}
        answer = person.at_the_door()
        if answer == "second_factor_required" and proof:
            fields["code"], answer = await self.code(person, proof)
        reply = await self.post("/auth/token", **fields)
        if await expect(reply, answer):
            await self.add_token(person, "bearer", reply, person.factor)

    async def name_token(self, credential):
        if reply := await self.manage(credential, "/auth/account/tokens", name="Nightly"):
            session = credential.session
            await self.add_token(session.person, "named", reply, session.passed)

    async def ask_for_link(self, person, purpose):
        path = "/auth/forgotten" if purpose == "reset" else "/auth/link"
        reply = await self.post(path, username=person.email)
        await expect(reply, OK)
        if person.suspended:
            return
        mail = await self.receive_link(person, purpose, person.email)
        if purpose == "sign-in":
            code = re.search(r"\d{4} \d{4}", mail.text)[0]
            self.links[-1].typed = (cookie_of(reply, "aioauth-sign-in-code"), code)

    async def ask_for_address(self, credential):
        email = new_email()
        if await self.manage(credential, "/auth/account/email", email=email):
            session = credential.session
            await self.receive_link(session.person, "address", email, session)

    async def enrol(self, credential):
        answer = credential.at_account()
        if answer == OK and credential.session.person.factor:
            answer = "already_enrolled"
        reply = await self.post("/auth/totp/setup", credential.headers)
        if not await expect(reply, answer):
            return
        generator = pyotp.TOTP((await reply.json())["secret"])
        code = generator.now()
        reply = await self.manage(credential, "/auth/totp/confirm", code=code)
        factor = Factor(generator, code, (await reply.json())["recovery_codes"])
        credential.session.person.factor = factor
        credential.session.passed = factor
        self.renew(credential, reply)

    # A history starts with much to lose, so that few steps are needed to break a rule.

    @step(initialize, enrolled=st.booleans())
    async def begin(self, enrolled):
        await self.login(await self.add_person())
        person = await self.add_person()
        self.team = await self.acting.call(organizations_of(self.toolkit).create("Team", person.id))
        person.team_role = "owner"
        await self.login(person)
        await self.grant(person, None)
        if enrolled:
            await self.enrol(self.credentials[-1])
        await self.name_token(self.credentials[-1])
        await self.ask_for_address(self.credentials[-2])
        await self.ask_for_link(person, "reset")
        await self.ask_for_link(person, "sign-in")
        if enrolled:
            await self.login(person)

    # Ways in.

    @step(pick=PICK)
    async def sign_in_by_password(self, pick):
        await self.login(choose(self.people, pick))

    @step(pick=PICK, proof=PROOF | st.none())
    async def get_bearer_token(self, pick, proof):
        await self.grant(choose(self.people, pick), proof)

    @step(pick=PICK)
    async def sign_in_by_provider(self, pick):
        person = choose(self.people, pick)
        self.github.profile = {"id": person.id}
        self.github.addresses = []
        begun = await self.post("/auth/oidc/github/login")
        answer = urlencode(self.github.answer((await begun.json())["url"]))
        visitor = Visitor(self.http, self.acting.base)
        reply = await visitor.get(f"/auth/oidc/github/callback?{answer}", cookie_of(begun))
        if person.deleted:
            await expect(reply, "no_account")
        else:
            await self.arrive(person, reply)

    @step(pick=PICK)
    async def sign_in_by_mailed_code(self, pick):
        link = choose([each for each in self.links if each.purpose == "sign-in"], pick)
        cookie, code = link.typed
        reply = await self.post("/auth/link/code", cookie, code=code)
        if link.alive:
            await self.arrive(link.person, reply)
        else:
            await expect(reply, "code_expired")
        link.alive = False

    @step(pick=PICK)
    async def sign_in_from_a_trusted_browser(self, pick):
        if not self.trusts:
            return
        trust = choose(self.trusts, pick)
        person = trust.person
        reply = await self.post(
            "/auth/login", trust.cookie, username=person.email, password=person.password
        )
        if not trust.holds():
            await self.arrive(person, reply)
        elif await expect(reply, OK):
            await self.add_session(person, "cookie", cookie_of(reply), person.factor)

    @step(pick=PICK)
    async def make_named_token(self, pick):
        await self.name_token(self.credential(pick))

    @step(pick=PICK, proof=PROOF)
    async def give_second_factor(self, pick, proof):
        waiting = [link for link in self.links if link.purpose == "second factor"]
        if not waiting:
            return
        link = choose(waiting, pick)
        person = link.person
        if link.alive:
            code, answer = await self.code(person, proof)
        else:
            code = person.factor.recovery_codes[0] if person.factor else "no such code"
            answer = "unauthenticated"
        reply = await self.post("/auth/second-factor", link.secret, code=code, trust=True)
        if await expect(reply, answer):
            link.alive = False
            self.trusts.append(Trust(person, person.factor, cookie_of(reply, "aioauth-trust")))
            person.trusts.append(self.trusts[-1])
            await self.add_session(person, "cookie", cookie_of(reply), person.factor)

    @step(path=st.sampled_from(["/auth/login", "/auth/token"]))
    async def try_old_passwords_and_addresses(self, path):
        for person in self.people:
            for email, password in [*person.old_logins, (person.email, "never the password")]:
                reply = await self.post(path, username=email, password=password)
                await expect(reply, "invalid_credentials")

    # Mailed links.

    @step(pick=PICK, purpose=st.sampled_from(["reset", "sign-in"]))
    async def request_link(self, pick, purpose):
        await self.ask_for_link(self.person(pick), purpose)

    @step(pick=PICK)
    async def request_address(self, pick):
        await self.ask_for_address(self.credential(pick))

    @step(pick=PICK, purpose=st.sampled_from(list(LINK_PAGES)))
    async def follow_link(self, pick, purpose):
        link = choose([each for each in self.links if each.purpose == purpose], pick)
        password = new_password()
        reply = await self.post(LINK_PAGES[purpose], token=link.secret, password=password)
        if not link.alive:
            await expect(reply, "invalid_token")
        elif purpose == "sign-in":
            await self.arrive(link.person, reply)
        elif purpose == "reset":
            await expect(reply, OK)
            link.person.set_password(password)
        else:
            await expect(reply, OK)
            link.person.set_email(link.address)
        link.alive = False

    # What users do to their own account.

    @step(pick=PICK)
    async def sign_out(self, pick):
        credential = choose([each for each in self.credentials if each.session], pick)
        await expect(await self.post("/auth/logout", credential.headers), OK)
        if credential.alive:
            credential.session.alive = False

    @step(pick=PICK)
    async def change_password(self, pick):
        credential = self.credential(pick)
        person = credential.session.person if credential.session else self.person(pick)
        password = new_password()
        fields = {"current_password": person.password, "password": password}
        if reply := await self.manage(credential, "/auth/account/password", fresh=False, **fields):
            person.set_password(password)
            self.renew(credential, reply)

    @step(pick=PICK, other=PICK)
    async def end_one_session(self, pick, other):
        credential = self.credential(pick)
        # Anyone's, since one user must not end another's.
        target = choose([each.session for each in self.credentials if each.session], other)
        answer = credential.at_account()
        if answer == OK and not (target.alive and target.person is credential.session.person):
            answer = "not_found"
        path = "tokens/revoke" if target.kind == "named" else "sessions/end"
        reply = await self.post(f"/auth/account/{path}", credential.headers, id=target.id)
        if await expect(reply, answer):
            target.person.end_session(target)

    @step(pick=PICK)
    async def end_other_sessions(self, pick):
        credential = self.credential(pick)
        if await self.manage(credential, "/auth/account/sessions/end-others"):
            credential.session.person.end_other_sessions(credential.session, named=False)

    @step(pick=PICK)
    async def enrol_factor(self, pick):
        await self.enrol(self.credential(pick))

    @step(pick=PICK)
    async def remove_factor(self, pick):
        credential = self.credential(pick)
        answer = credential.at_account()
        if answer == OK and not credential.session.person.factor:
            answer = "not_found"
        if await expect(await self.post("/auth/totp/remove", credential.headers), answer):
            credential.session.person.drop_factor()

    # The organisation.

    def is_last_owner(self, person):
        return [each for each in self.people if each.team_role == "owner"] == [person]

    @step(pick=PICK, role=st.sampled_from(["owner", "admin", "member"]))
    async def add_to_the_team(self, pick, role):
        person = self.person(pick)
        if person.team_role is None:
            await self.acting.call(
                organizations_of(self.toolkit).add_member(self.team, person.id, role)
            )
            person.team_role = role

    @step(pick=PICK, other=PICK, role=st.sampled_from(["owner", "admin", "member", None]))
    async def change_or_remove_a_member(self, pick, other, role):
        credential, target = self.credential(pick), choose(self.people, other)
        answer = credential.at_account(fresh=False)
        if answer == OK:
            answer = credential.session.person.on_changing(target, role)
        if answer == OK and role != "owner" and self.is_last_owner(target):
            answer = "last_owner"
        path = f"/auth/organizations/{self.team.slug}/members/{'role' if role else 'remove'}"
        if await expect(
            await self.post(path, credential.headers, user_id=target.id, role=role), answer
        ):
            target.team_role = role

    # What the app does to an account.

    @step(pick=PICK)
    async def suspend_or_restore(self, pick):
        person = self.person(pick)
        users = self.toolkit.users
        change = users.restore if person.suspended else users.suspend
        await self.acting.call(change(person.id))
        person.suspended = not person.suspended
        person.end_everything()

    @step(pick=PICK)
    async def grant_or_remove_role(self, pick):
        person = self.person(pick)
        access = self.toolkit.access
        change = access.remove_role if person.admin else access.add_role
        await self.acting.call(change(person.id, "admin"))
        person.admin = not person.admin

    @step(pick=PICK)
    async def clear_factors(self, pick):
        person = self.person(pick)
        await self.acting.call(self.toolkit.users.clear_second_factors(person.id))
        person.drop_factor()

    @step(pick=PICK)
    async def end_all_sessions(self, pick):
        person = self.person(pick)
        await self.acting.call(self.toolkit.sessions.end_all(person.id))
        person.end_other_sessions(None, named=True)

    @step(pick=PICK)
    async def delete_and_replace(self, pick):
        person = self.person(pick)
        if self.is_last_owner(person):
            with pytest.raises(aioauth.AuthError, match="needs an owner"):
                await self.acting.call(self.toolkit.users.delete(person.id))
            heir = await self.add_person()
            await self.acting.call(
                organizations_of(self.toolkit).add_member(self.team, heir.id, "owner")
            )
            heir.team_role = "owner"
        await self.acting.call(self.toolkit.users.delete(person.id))
        person.deleted = True
        person.team_role = None
        person.end_everything()
        await self.login(await self.add_person())

    # Time.

    @step(pick=PICK)
    async def links_expire(self, pick):
        person = self.person(pick)
        query = "UPDATE aioauth.codes SET expires_at = now() WHERE user_id = $1"
        await self.sql.execute(query, person.id)
        person.end_links()

    @step(pick=PICK)
    async def session_expires(self, pick):
        session = choose([each.session for each in self.credentials if each.session], pick)
        query = "UPDATE aioauth.sessions SET expires_at = now() WHERE id = $1"
        await self.sql.execute(query, session.id)
        session.alive = False
        self.knows_at_once = None


@pytest.fixture
async def new_machine(aioauth_config, mailbox, sql, serve):
    github = await serve(GitHubService())
    rates = {f"{name}_rate": (1_000_000, 60) for name in RATES}
    config = replace(aioauth_config, password_strength=0, **rates)
    loop = asyncio.get_running_loop()
    async with (
        instance_in_a_thread(config, github) as first,
        instance_in_a_thread(config, github) as second,
        ClientSession(cookie_jar=DummyCookieJar()) as http,
    ):
        yield lambda: Machine(loop, [first, second], http, mailbox, sql, github)


async def test_random_histories(new_machine):
    options = settings(
        max_examples=EXAMPLES or 4,
        stateful_step_count=40 if EXAMPLES else 20,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
        # Shrinking plays a history hundreds of times.
        phases=[Phase.generate, Phase.shrink] if EXAMPLES else [Phase.generate],
        report_multiple_bugs=False,
    )
    await asyncio.to_thread(run_state_machine_as_test, seed(SEED)(new_machine), settings=options)


# A short random run can miss a rule, so these meet each one whatever the seed.


def factors_come_and_go(machine):
    machine.begin(0, enrolled=True)
    machine.give_second_factor(1, pick=0, proof="replayed")
    machine.give_second_factor(0, pick=0, proof="recovery")
    machine.give_second_factor(1, pick=0, proof="app")
    machine.get_bearer_token(1, pick=0, proof="dead")
    machine.sign_in_from_a_trusted_browser(1, pick=0)
    machine.remove_factor(0, pick=0)
    machine.enrol_factor(1, pick=0)
    machine.sign_in_from_a_trusted_browser(0, pick=0)
    machine.sign_in_by_provider(1, pick=0)
    machine.follow_link(0, pick=0, purpose="sign-in")
    machine.give_second_factor(0, pick=0, proof="dead")
    machine.give_second_factor(1, pick=0, proof="app")
    machine.clear_factors(0, pick=0)
    machine.end_all_sessions(1, pick=0)


def passwords_change(machine):
    machine.begin(0, enrolled=False)
    machine.sign_in_by_mailed_code(0, pick=0)
    machine.follow_link(1, pick=0, purpose="sign-in")
    machine.change_password(0, pick=0)
    machine.follow_link(1, pick=0, purpose="reset")
    machine.request_link(1, pick=0, purpose="reset")
    machine.follow_link(0, pick=0, purpose="reset")
    machine.try_old_passwords_and_addresses(1, path="/auth/login")


def the_app_steps_in(machine):
    machine.begin(0, enrolled=False)
    machine.change_or_remove_a_member(0, pick=0, other=0, role=None)
    machine.add_to_the_team(1, pick=1, role="member")
    machine.change_or_remove_a_member(0, pick=0, other=1, role="owner")
    machine.change_or_remove_a_member(1, pick=0, other=0, role="admin")
    machine.change_or_remove_a_member(0, pick=0, other=1, role=None)
    machine.change_or_remove_a_member(1, pick=0, other=0, role=None)
    machine.grant_or_remove_role(0, pick=0)
    machine.grant_or_remove_role(1, pick=0)
    machine.suspend_or_restore(0, pick=0)
    machine.sign_in_by_password(1, pick=0)
    machine.sign_in_by_provider(0, pick=0)
    machine.sign_in_by_mailed_code(1, pick=0)
    machine.suspend_or_restore(1, pick=0)
    machine.sign_in_by_password(0, pick=0)
    machine.delete_and_replace(1, pick=0)


def sessions_and_links_end(machine):
    machine.begin(0, enrolled=False)
    machine.end_other_sessions(0, pick=2)
    machine.request_address(1, pick=1)
    machine.follow_link(0, pick=0, purpose="address")
    machine.try_old_passwords_and_addresses(1, path="/auth/token")
    machine.end_one_session(0, pick=1, other=3)
    machine.end_one_session(0, pick=1, other=0)
    machine.make_named_token(1, pick=0)
    machine.session_expires(0, pick=0)
    machine.request_link(0, pick=0, purpose="sign-in")
    machine.links_expire(0, pick=0)
    machine.sign_out(1, pick=3)


async def test_fixed_histories(new_machine):
    for play in (factors_come_and_go, passwords_change, the_app_steps_in, sessions_and_links_end):
        await asyncio.to_thread(play, new_machine())
