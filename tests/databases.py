"""Making and migrating a database costs more than most tests do, so they take turns with one."""

import asyncpg

import aioauth
from aioauth import features

_SCHEMA = """
    SELECT array_agg(changed) FROM (
        SELECT (count(*), sum(xmin::text::bigint))::text FROM pg_class WHERE relpersistence <> 't'
        UNION ALL SELECT (count(*), sum(xmin::text::bigint))::text FROM pg_trigger
        UNION ALL SELECT (count(*), sum(xmin::text::bigint))::text FROM pg_constraint WHERE conrelid > 16383
        UNION ALL SELECT (count(*), sum(xmin::text::bigint))::text FROM pg_proc WHERE oid > 16383
        UNION ALL SELECT (count(*), sum(xmin::text::bigint))::text FROM pg_attribute WHERE attrelid > 16383
        UNION ALL SELECT count(*)::text FROM pg_db_role_setting
        UNION ALL SELECT count(*)::text FROM aioauth.later_migrations
    ) AS catalogues (changed)
"""
_EMPTYING = """
    SELECT string_agg(CASE relkind
        WHEN 'r' THEN format('DELETE FROM %s', oid::regclass)
        ELSE format('SELECT setval(%s, 1, false)', oid) END, '; ')
    FROM pg_class WHERE relnamespace = 'aioauth'::regnamespace AND relkind IN ('r', 'S')
        AND relname NOT IN ('migrations', 'later_migrations', 'factor_tables')
"""
_END_OTHERS = """
    SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity
    WHERE datname = current_database() AND pid <> pg_backend_pid() AND backend_type = 'client backend'
"""


class Databases:
    """Stands in for the server behind `aioauth_config`. A test that alters the schema ends a turn."""

    def __init__(self, server):
        self.wants_empty = False
        self._server = server
        self._url = server._url
        # The shared database, and what its catalogues held when it was made.
        self._shared = self._schema = None

    async def replace_database(self, name):
        if self._shared and not self.wants_empty and await self._emptied():
            return self._shared
        self._shared = None
        url = await self._server.replace_database(name)
        if not self.wants_empty:
            await self._migrate(url)
        return url

    async def _migrate(self, url):
        config = aioauth.Config(database_url=url, secret_key="0" * 32)
        named = ["Totp", "TrustedDevices", "NewDeviceNotice", "Organizations", "Admin"]
        async with aioauth.connect(config, features=[getattr(features, n)() for n in named]) as kit:
            self._shared, self._schema = url, await kit._core.db.fetchval(_SCHEMA)

    async def _emptied(self):
        connection = await asyncpg.connect(self._shared)
        try:
            await connection.execute(_END_OTHERS)
            if await connection.fetchval(_SCHEMA) != self._schema:
                return False
            statements = await connection.fetchval(_EMPTYING)
            # With no triggers, so that the order of the tables does not matter.
            await connection.execute(f"SET session_replication_role = replica; {statements}")
        except asyncpg.PostgresError:
            return False
        finally:
            await connection.close()
        return True
