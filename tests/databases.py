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
    ) AS catalogues (changed)
"""
_RELATIONS = """
    SELECT oid::regclass::text, relkind = 'S' FROM pg_class
    WHERE relnamespace = 'aioauth'::regnamespace AND relkind IN ('r', 'S')
"""
_END_OTHERS = """
    SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity
    WHERE datname = current_database() AND pid <> pg_backend_pid() AND backend_type = 'client backend'
"""


async def _script_to_restore(db):
    # With no triggers, so that the order of the tables does not matter.
    statements = ["SET session_replication_role = replica"]
    for name, is_sequence in await db.fetch(_RELATIONS):
        if is_sequence:
            statements.append(f"SELECT setval('{name}', 1, false)")
            continue
        statements.append(f"DELETE FROM {name}")
        if rows := await db.fetchval(f"SELECT quote_literal(json_agg(t)) FROM {name} t"):
            statements.append(
                f"INSERT INTO {name} SELECT * FROM json_populate_recordset(NULL::{name}, {rows})"
            )
    return ";".join(statements)


class Databases:
    """Stands in for the server behind `aioauth_config`. A test that alters the schema ends a turn."""

    def __init__(self, server):
        self.wants_empty = False
        self._server = server
        self._url = server._url
        # The shared database, and what its catalogues held when it was made.
        self._shared = self._schema = self._restore = None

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
            self._restore = await _script_to_restore(kit._core.db)

    async def _emptied(self):
        connection = await asyncpg.connect(self._shared)
        try:
            await connection.execute(_END_OTHERS)
            if await connection.fetchval(_SCHEMA) != self._schema:
                return False
            await connection.execute(self._restore)
        except asyncpg.PostgresError:
            return False
        finally:
            await connection.close()
        return True
