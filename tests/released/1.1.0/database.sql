SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
CREATE SCHEMA aioauth;
CREATE FUNCTION aioauth.add_second_factor(kind text, factor_table regclass, condition text DEFAULT 'true'::text) RETURNS void
    LANGUAGE plpgsql
    SET search_path TO 'pg_catalog'
    AS $$
BEGIN
    INSERT INTO aioauth.factor_tables VALUES (kind, factor_table::text, condition);
    EXECUTE 'CREATE OR REPLACE VIEW aioauth.factors AS ' || (
        SELECT string_agg(
            format('SELECT user_id, %L::text AS kind FROM %s WHERE %s', t.kind, t.name, t.condition),
            ' UNION ALL ' ORDER BY t.position
        ) FROM aioauth.factor_tables t
    );
    IF NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = factor_table AND tgname = 'notify') THEN
        EXECUTE format('CREATE TRIGGER notify AFTER INSERT OR UPDATE OR DELETE ON %s
            FOR EACH ROW EXECUTE FUNCTION aioauth.notify(user_id)', factor_table);
    END IF;
END $$;
CREATE FUNCTION aioauth.drop_unconfirmed_totp() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    DELETE FROM aioauth.totp WHERE user_id = NEW.id AND NOT confirmed;
    RETURN NULL;
END $$;
CREATE FUNCTION aioauth.expire_credentials() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    IF (NEW.password_hash IS DISTINCT FROM OLD.password_hash
            AND NEW.rehashed_at IS NOT DISTINCT FROM OLD.rehashed_at)
        OR (NEW.disabled AND NOT OLD.disabled)
        OR (NOT NEW.activated AND NEW.pending IS NULL AND (OLD.activated OR OLD.pending IS NOT NULL))
    THEN
        NEW.epoch := OLD.epoch + 1;
    END IF;
    IF NEW.epoch <> OLD.epoch OR NEW.email IS DISTINCT FROM OLD.email THEN
        DELETE FROM aioauth.codes WHERE user_id = OLD.id;
    END IF;
    IF NEW.activated THEN
        NEW.pending := NULL;
    END IF;
    RETURN NEW;
END $$;
CREATE FUNCTION aioauth.follow_names() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
DECLARE unfolded text;
BEGIN
    IF current_setting('aioauth.folded', true) = 'on' THEN
        RETURN NEW;
    END IF;
    IF NEW.email IS DISTINCT FROM OLD.email AND NEW.email_key IS NOT DISTINCT FROM OLD.email_key THEN
        NEW.email_key := aioauth.plain_key('email', NEW.email);
        unfolded := CASE WHEN NEW.email IS NOT NULL AND NEW.email_key IS NULL THEN 'email' END;
    END IF;
    IF NEW.username IS DISTINCT FROM OLD.username
        AND NEW.username_key IS NOT DISTINCT FROM OLD.username_key
    THEN
        NEW.username_key := aioauth.plain_key('username', NEW.username);
        IF NEW.username IS NOT NULL AND NEW.username_key IS NULL THEN
            unfolded := 'username';
        END IF;
    END IF;
    IF unfolded IS NOT NULL THEN
        RAISE check_violation USING
            MESSAGE = format(
                'SQL can set %s only to NULL or a plain ASCII name: use toolkit.users.update()',
                unfolded
            );
    END IF;
    RETURN NEW;
END $$;
CREATE FUNCTION aioauth.index_substrings() RETURNS void
    LANGUAGE plpgsql
    AS $_$
BEGIN
    CREATE EXTENSION IF NOT EXISTS pg_trgm SCHEMA aioauth;
    EXECUTE format(
        'CREATE INDEX IF NOT EXISTS users_substrings ON aioauth.users
         USING gin (email_key %1$s.gin_trgm_ops, username_key %1$s.gin_trgm_ops)',
        (SELECT extnamespace::regnamespace FROM pg_extension WHERE extname = 'pg_trgm')
    );
END $_$;
CREATE FUNCTION aioauth.keep_an_owner() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    PERFORM FROM aioauth.organizations WHERE id = OLD.organization_id FOR NO KEY UPDATE;
    IF NOT FOUND THEN
        RETURN NULL;
    END IF;
    -- The lock makes a stricter isolation level fail, rather than count an owner who has gone.
    -- One who can sign in does not leave it to one who cannot.
    PERFORM FROM aioauth.organization_members m JOIN aioauth.users u ON u.id = m.user_id
    WHERE organization_id = OLD.organization_id AND role = 'owner' AND (
        (u.activated AND NOT u.disabled) OR EXISTS (
            SELECT FROM aioauth.users WHERE id = OLD.user_id AND (disabled OR NOT activated)
        )
    ) LIMIT 1 FOR SHARE OF m SKIP LOCKED;
    IF NOT FOUND THEN
        RAISE check_violation USING CONSTRAINT = 'last_owner',
            MESSAGE = 'an organisation needs an owner: name another first, or delete it';
    END IF;
    RETURN NULL;
END $$;
CREATE FUNCTION aioauth.keep_slug() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    INSERT INTO aioauth.organization_slugs VALUES (NEW.slug, NEW.id) ON CONFLICT DO NOTHING;
    RETURN NULL;
END $$;
CREATE FUNCTION aioauth.lapse_invitations() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    DELETE FROM aioauth.organization_invitations WHERE invited_by = OLD.id;
    RETURN NULL;
END $$;
CREATE FUNCTION aioauth.move_recovery_codes() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    INSERT INTO aioauth.recovery_codes VALUES (NEW.user_id, NEW.recovery_codes)
    ON CONFLICT (user_id) DO UPDATE SET digests = excluded.digests, created_at = now();
    NEW.recovery_codes := '{}';
    RETURN NEW;
END $$;
CREATE FUNCTION aioauth.notify() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    IF TG_LEVEL = 'STATEMENT' THEN
        PERFORM pg_notify('aioauth', '*');
        RETURN NULL;
    END IF;
    IF TG_OP <> 'INSERT' THEN
        PERFORM pg_notify('aioauth', to_jsonb(OLD) ->> TG_ARGV[0]);
    END IF;
    IF TG_OP <> 'DELETE' THEN
        PERFORM pg_notify('aioauth', to_jsonb(NEW) ->> TG_ARGV[0]);
    END IF;
    RETURN NULL;
END $$;
CREATE FUNCTION aioauth.notify_added() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    IF (SELECT count(*) FROM added) > 100 THEN
        PERFORM pg_notify('aioauth', '*');
    ELSE
        PERFORM pg_notify('aioauth', user_id::text) FROM added;
    END IF;
    RETURN NULL;
END $$;
CREATE FUNCTION aioauth.notify_members() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    IF (SELECT count(*) FROM changed) <= 100 THEN
        PERFORM pg_notify('aioauth', user_id::text) FROM changed;
    ELSE
        PERFORM pg_notify('aioauth', 'topic organization ' || slug) FROM aioauth.organizations
        WHERE id IN (SELECT organization_id FROM changed);
    END IF;
    RETURN NULL;
END $$;
CREATE FUNCTION aioauth.notify_organization() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    PERFORM pg_notify('aioauth', 'topic organization ' || OLD.slug);
    IF TG_OP = 'UPDATE' THEN
        PERFORM pg_notify('aioauth', 'topic organization ' || NEW.slug);
    END IF;
    RETURN NULL;
END $$;
CREATE FUNCTION aioauth.notify_rules() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    PERFORM pg_notify('aioauth', 'rules');
    RETURN NULL;
END $$;
CREATE FUNCTION aioauth.organization_marks(who bigint) RETURNS SETOF text
    LANGUAGE sql STABLE
    AS $$
    SELECT encode(sha256(convert_to(known_by, 'UTF8')), 'hex') FROM (
        SELECT coalesce(email_key, id || ' ' || extract(epoch FROM created_at))
        FROM aioauth.users WHERE id = who
        UNION SELECT source || ' ' || login FROM aioauth.links WHERE user_id = who
    ) AS each (known_by)
$$;
CREATE FUNCTION aioauth.plain_key(kind text, name text) RETURNS text
    LANGUAGE sql IMMUTABLE
    SET search_path TO 'pg_catalog'
    AS $_$
    SELECT lower(name COLLATE "C") WHERE name COLLATE "C" ~ CASE kind
        WHEN 'email' THEN '^[A-Za-z0-9._%+''-]+@(?!.*[Xx][Nn]--)[A-Za-z0-9.-]+$'
        ELSE '^[A-Za-z0-9._+''-]+$'
    END
$_$;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE aioauth.admin_days (
    day date NOT NULL,
    sign_ups bigint NOT NULL,
    sign_ins bigint NOT NULL,
    failures bigint NOT NULL,
    growth bigint NOT NULL
);
CREATE TABLE aioauth.admin_totals (
    only_row boolean DEFAULT true NOT NULL,
    counted_until timestamp with time zone NOT NULL,
    users bigint NOT NULL,
    with_factor bigint NOT NULL,
    CONSTRAINT admin_totals_only_row_check CHECK (only_row)
);
CREATE TABLE aioauth.audit (
    id bigint NOT NULL,
    at timestamp with time zone DEFAULT now() NOT NULL,
    name text NOT NULL,
    user_id bigint,
    actor_id bigint,
    address text,
    user_agent text,
    details jsonb NOT NULL
);
ALTER TABLE aioauth.audit ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME aioauth.audit_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE aioauth.codes (
    digest bytea NOT NULL,
    purpose text NOT NULL,
    user_id bigint,
    address text,
    payload jsonb NOT NULL,
    expires_at timestamp with time zone NOT NULL
);
CREATE TABLE aioauth.counters (
    key bytea NOT NULL,
    account bytea,
    count integer NOT NULL,
    expires_at timestamp with time zone NOT NULL
);
CREATE TABLE aioauth.factor_tables (
    kind text NOT NULL,
    name text NOT NULL,
    condition text NOT NULL,
    "position" integer NOT NULL
);
CREATE SEQUENCE aioauth.factor_tables_position_seq
    AS integer
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE aioauth.factor_tables_position_seq OWNED BY aioauth.factor_tables."position";
CREATE TABLE aioauth.passkeys (
    id bigint NOT NULL,
    user_id bigint NOT NULL,
    credential_id bytea NOT NULL,
    user_handle bytea NOT NULL,
    public_key bytea NOT NULL,
    sign_count bigint NOT NULL,
    name text NOT NULL,
    standalone boolean DEFAULT false NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE aioauth.totp (
    user_id bigint NOT NULL,
    secret bytea NOT NULL,
    key_id bytea NOT NULL,
    confirmed boolean DEFAULT false NOT NULL,
    last_step bigint DEFAULT 0 NOT NULL,
    recovery_codes bytea[] DEFAULT '{}'::bytea[] NOT NULL,
    shown_to bigint,
    confirmed_at timestamp with time zone
);
CREATE VIEW aioauth.factors AS
 SELECT totp.user_id,
    'totp'::text AS kind
   FROM aioauth.totp
  WHERE totp.confirmed
UNION ALL
 SELECT passkeys.user_id,
    'passkey'::text AS kind
   FROM aioauth.passkeys
  WHERE true;
CREATE TABLE aioauth.group_permissions (
    group_key text NOT NULL,
    permission_key text NOT NULL,
    allow boolean NOT NULL
);
CREATE TABLE aioauth.group_roles (
    group_key text NOT NULL,
    role_key text NOT NULL
);
CREATE TABLE aioauth.groups (
    key text NOT NULL,
    name text NOT NULL
);
CREATE TABLE aioauth.known_devices (
    user_id bigint NOT NULL,
    digest bytea NOT NULL,
    last_seen_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE aioauth.later_migrations (
    owner text NOT NULL,
    name text NOT NULL,
    breaks_older boolean DEFAULT false NOT NULL,
    applied_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE aioauth.links (
    source text NOT NULL,
    login text NOT NULL,
    user_id bigint NOT NULL,
    name text,
    created_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE aioauth.migrations (
    version integer NOT NULL,
    applied_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE aioauth.organization_departures (
    organization_id bigint NOT NULL,
    mark text NOT NULL COLLATE pg_catalog."C",
    user_id bigint
);
CREATE TABLE aioauth.organization_invitations (
    id bigint NOT NULL,
    organization_id bigint NOT NULL,
    email text NOT NULL,
    email_key text NOT NULL COLLATE pg_catalog."C",
    role text NOT NULL,
    digest bytea NOT NULL,
    invited_by bigint,
    expires_at timestamp with time zone NOT NULL
);
ALTER TABLE aioauth.organization_invitations ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME aioauth.organization_invitations_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE aioauth.organization_members (
    organization_id bigint NOT NULL,
    user_id bigint NOT NULL,
    role text NOT NULL
);
CREATE TABLE aioauth.organization_slugs (
    slug text NOT NULL COLLATE pg_catalog."C",
    organization_id bigint
);
CREATE TABLE aioauth.organization_ties (
    source text NOT NULL,
    organization_id bigint NOT NULL,
    role text NOT NULL
);
CREATE TABLE aioauth.organization_tokens (
    session_id bigint NOT NULL,
    organization_id bigint NOT NULL,
    user_id bigint NOT NULL
);
CREATE TABLE aioauth.organizations (
    id bigint NOT NULL,
    slug text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL,
    data jsonb DEFAULT '{}'::jsonb NOT NULL,
    require_mfa boolean DEFAULT false NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    CONSTRAINT organizations_data_check CHECK ((jsonb_typeof(data) = 'object'::text))
);
ALTER TABLE aioauth.organizations ALTER COLUMN id ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME aioauth.organizations_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE aioauth.outbox (
    id bigint NOT NULL,
    template text NOT NULL,
    sealed bytea NOT NULL,
    attempts integer DEFAULT 0 NOT NULL,
    due_at timestamp with time zone DEFAULT now(),
    error text,
    created_at timestamp with time zone DEFAULT now() NOT NULL
);
ALTER TABLE aioauth.outbox ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME aioauth.outbox_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
ALTER TABLE aioauth.passkeys ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME aioauth.passkeys_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE aioauth.permissions (
    key text NOT NULL,
    name text NOT NULL
);
CREATE TABLE aioauth.receipts (
    browser bytea NOT NULL,
    submission bytea NOT NULL,
    sealed bytea,
    session bytea,
    collected boolean DEFAULT false NOT NULL,
    expires_at timestamp with time zone NOT NULL
);
CREATE TABLE aioauth.recovery_codes (
    user_id bigint NOT NULL,
    digests bytea[] NOT NULL,
    created_at timestamp with time zone DEFAULT now()
);
CREATE TABLE aioauth.role_permissions (
    role_key text NOT NULL,
    permission_key text NOT NULL,
    allow boolean NOT NULL
);
CREATE TABLE aioauth.roles (
    key text NOT NULL,
    name text NOT NULL
);
CREATE TABLE aioauth.sessions (
    id bigint NOT NULL,
    digest bytea NOT NULL,
    user_id bigint NOT NULL,
    epoch integer NOT NULL,
    kind text NOT NULL,
    name text,
    permissions text[],
    mfa boolean NOT NULL,
    network cidr,
    address text,
    user_agent text,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    authenticated_at timestamp with time zone,
    last_seen_at timestamp with time zone DEFAULT now() NOT NULL,
    idle_timeout interval NOT NULL,
    expires_at timestamp with time zone NOT NULL,
    impersonated_from bigint,
    CONSTRAINT sessions_kind_check CHECK ((kind = ANY (ARRAY['cookie'::text, 'token'::text])))
);
ALTER TABLE aioauth.sessions ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME aioauth.sessions_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE aioauth.trusted_devices (
    id bigint NOT NULL,
    user_id bigint NOT NULL,
    digest bytea NOT NULL,
    epoch integer NOT NULL,
    name text NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    expires_at timestamp with time zone NOT NULL
);
ALTER TABLE aioauth.trusted_devices ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME aioauth.trusted_devices_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE aioauth.user_groups (
    user_id bigint NOT NULL,
    group_key text NOT NULL
);
CREATE TABLE aioauth.user_permissions (
    user_id bigint NOT NULL,
    permission_key text NOT NULL,
    allow boolean NOT NULL
);
CREATE TABLE aioauth.user_roles (
    user_id bigint NOT NULL,
    role_key text NOT NULL
);
CREATE TABLE aioauth.users (
    id bigint NOT NULL,
    email text,
    username text,
    email_key text COLLATE pg_catalog."C",
    username_key text COLLATE pg_catalog."C",
    password_hash text,
    rehashed_at timestamp with time zone,
    activated boolean DEFAULT true NOT NULL,
    disabled boolean DEFAULT false NOT NULL,
    pending text,
    network cidr,
    data jsonb DEFAULT '{}'::jsonb NOT NULL,
    epoch integer DEFAULT 0 NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    signup_data jsonb,
    language text,
    CONSTRAINT users_data_check CHECK ((jsonb_typeof(data) = 'object'::text)),
    CONSTRAINT users_pending_check CHECK ((pending = ANY (ARRAY['signup'::text, 'app'::text])))
);
ALTER TABLE aioauth.users ALTER COLUMN id ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME aioauth.users_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
ALTER TABLE ONLY aioauth.factor_tables ALTER COLUMN "position" SET DEFAULT nextval('aioauth.factor_tables_position_seq'::regclass);
INSERT INTO aioauth.admin_totals VALUES (true, '2026-12-20 07:35:46.884788+00', 0, 0);
INSERT INTO aioauth.audit OVERRIDING SYSTEM VALUE VALUES (1, '2026-12-20 07:36:47.000602+00', 'created', 1, NULL, NULL, NULL, '{"roles": []}');
INSERT INTO aioauth.audit OVERRIDING SYSTEM VALUE VALUES (2, '2026-12-20 07:36:47.022166+00', 'access_changed', NULL, NULL, NULL, NULL, '{"key": "staff", "kind": "group", "action": "create"}');
INSERT INTO aioauth.audit OVERRIDING SYSTEM VALUE VALUES (3, '2026-12-20 07:36:47.025305+00', 'access_changed', NULL, NULL, NULL, NULL, '{"key": "editor", "kind": "role", "group": "staff", "action": "add"}');
INSERT INTO aioauth.audit OVERRIDING SYSTEM VALUE VALUES (4, '2026-12-20 07:36:47.033887+00', 'access_changed', 1, NULL, NULL, NULL, '{"key": "staff", "kind": "group", "user": 1, "action": "add"}');
INSERT INTO aioauth.audit OVERRIDING SYSTEM VALUE VALUES (5, '2026-12-20 07:36:47.044491+00', 'access_changed', NULL, NULL, NULL, NULL, '{"key": "read", "kind": "permission", "role": "editor", "action": "allow"}');
INSERT INTO aioauth.audit OVERRIDING SYSTEM VALUE VALUES (6, '2026-12-20 07:36:47.050378+00', 'link_requested', 1, NULL, NULL, NULL, '{"purpose": "reset"}');
INSERT INTO aioauth.audit OVERRIDING SYSTEM VALUE VALUES (7, '2026-12-20 07:36:47.157951+00', 'registered', 2, NULL, '127.0.0.1', 'Python/3.11 aiohttp/3.14.5', '{}');
INSERT INTO aioauth.audit OVERRIDING SYSTEM VALUE VALUES (8, '2026-12-20 07:36:47.157951+00', 'link_requested', 2, NULL, '127.0.0.1', 'Python/3.11 aiohttp/3.14.5', '{"purpose": "activate"}');
INSERT INTO aioauth.audit OVERRIDING SYSTEM VALUE VALUES (9, '2026-12-20 07:36:47.368124+00', 'login', 1, NULL, '127.0.0.1', 'Python/3.11 aiohttp/3.14.5', '{"mfa": false, "kind": "cookie", "method": "password"}');
INSERT INTO aioauth.audit OVERRIDING SYSTEM VALUE VALUES (10, '2026-12-20 07:36:47.409009+00', 'method_added', 1, 1, '127.0.0.1', 'Python/3.11 aiohttp/3.14.5', '{"name": null, "method": "totp"}');
INSERT INTO aioauth.audit OVERRIDING SYSTEM VALUE VALUES (11, '2026-12-20 07:36:47.516612+00', 'recovery_code_used', 1, NULL, '127.0.0.1', 'Python/3.11 aiohttp/3.14.5', '{}');
INSERT INTO aioauth.audit OVERRIDING SYSTEM VALUE VALUES (12, '2026-12-20 07:36:47.52272+00', 'device_trusted', 1, NULL, '127.0.0.1', 'Python/3.11 aiohttp/3.14.5', '{}');
INSERT INTO aioauth.audit OVERRIDING SYSTEM VALUE VALUES (13, '2026-12-20 07:36:47.57462+00', 'login', 1, NULL, '127.0.0.1', 'Python/3.11 aiohttp/3.14.5', '{"mfa": true, "kind": "cookie", "method": "password"}');
INSERT INTO aioauth.audit OVERRIDING SYSTEM VALUE VALUES (14, '2026-12-20 07:36:47.602164+00', 'logout', 1, 1, '127.0.0.1', 'Python/3.11 aiohttp/3.14.5', '{}');
INSERT INTO aioauth.audit OVERRIDING SYSTEM VALUE VALUES (15, '2026-12-20 07:36:47.609852+00', 'organization_created', 1, NULL, NULL, NULL, '{"slug": "acme", "organization_id": 1}');
INSERT INTO aioauth.audit OVERRIDING SYSTEM VALUE VALUES (16, '2026-12-20 07:36:47.61887+00', 'member_invited', NULL, NULL, NULL, NULL, '{"role": "member", "email": "cy@example.com", "organization_id": 1}');
INSERT INTO aioauth.audit OVERRIDING SYSTEM VALUE VALUES (17, '2026-12-20 07:36:47.629214+00', 'organization_updated', NULL, NULL, NULL, NULL, '{"role": "member", "tied": "@acme.example", "fields": ["ties"], "organization_id": 1}');
INSERT INTO aioauth.audit OVERRIDING SYSTEM VALUE VALUES (18, '2026-12-20 07:36:47.655244+00', 'token_created', 1, NULL, NULL, NULL, '{"name": "acme", "permissions": [], "organization": "acme"}');
INSERT INTO aioauth.audit OVERRIDING SYSTEM VALUE VALUES (19, '2026-12-20 07:36:47.670631+00', 'token_created', 1, NULL, NULL, NULL, '{"name": "ci", "permissions": null}');
INSERT INTO aioauth.audit OVERRIDING SYSTEM VALUE VALUES (20, '2026-12-20 07:36:47.797742+00', 'created', 3, NULL, NULL, NULL, '{"roles": []}');
INSERT INTO aioauth.audit OVERRIDING SYSTEM VALUE VALUES (21, '2026-12-20 07:36:47.797742+00', 'link_requested', 3, NULL, NULL, NULL, '{"purpose": "reset"}');
INSERT INTO aioauth.codes VALUES ('\x6068c2120f799bd027090d42b090e87a0c6ebcb0ec944e02d2ce5ec87980dbb6', 'reset', 1, 'ada@example.com', '{}', '2116-11-28 07:36:47.050378+00');
INSERT INTO aioauth.codes VALUES ('\x3a5324eeb0a37ca5115c043a78453c215876838f5936917007952ac26ad51103', 'activate', 2, 'bob@example.com', '{"data": {}, "browser": "5f5e8a5195b24430d6cd0d917dfd02c33f79366d0edfca0cc2b0b7d991dbabb6", "language": null, "next_url": null, "username": "bob", "password_hash": "$bcrypt-sha256$v=2,t=2b,r=4$mmRvgrBhE45MIs72yXD6TO$6DiuKzIEemSLfAMPsdJ2uRvR4AxlO52"}', '2116-11-28 07:36:47.157951+00');
INSERT INTO aioauth.codes VALUES ('\x67d7393f37632ed6de62c209a75f9c274de0298b3ebde346c673e4e56fbf9cac', 'not me', NULL, NULL, '{"email": "ada@example.com", "since": "2026-12-20T07:36:47.533141+00:00", "user_id": 1}', '2116-11-28 07:36:47.533141+00');
INSERT INTO aioauth.codes VALUES ('\xa938721c965906cec1abe7a949a7311649a89a4ab62a70dca34cdd414d4e797a', 'reset', 3, 'eve@example.com', '{"next_url": null}', '2116-11-28 07:36:47.797742+00');
INSERT INTO aioauth.counters VALUES ('\x35dd61ae8a3310f10ee14ce473bb9027c01458ed2162557188d0b8e7891678e9', NULL, 1, '2026-12-20 08:36:47.118743+00');
INSERT INTO aioauth.counters VALUES ('\x8706441beafad3104d766c16ee76a0fe6b40440515473b1d8fd0a95135e2ff7b', NULL, 1, '2026-12-20 08:36:47.125457+00');
INSERT INTO aioauth.counters VALUES ('\x18c0d80eb6ad7556d167b93536b01c85023000d29c580e2afbe59bb2d076b3f9', NULL, 1, '2026-12-20 07:51:47.128193+00');
INSERT INTO aioauth.counters VALUES ('\xe26de73930b16210e234b6021530e9164ed747468aadcc78248a7c7996f5d4ed', NULL, 0, '2026-12-20 07:51:47.332587+00');
INSERT INTO aioauth.counters VALUES ('\x361126c9820a652834543603b605d304ff09fb3c9d3ac344a643668dbc0aa69a', '\x361126c9820a652834543603b605d304ff09fb3c9d3ac344a643668dbc0aa69a', 0, '2026-12-20 08:36:47.333805+00');
INSERT INTO aioauth.counters VALUES ('\xf37543804300a724b5e02a634b37076ad614d08813df2df9eaa674d4d9a85617', NULL, 0, '2026-12-20 08:36:47.408204+00');
INSERT INTO aioauth.counters VALUES ('\xd899d74114bb04b5c8bb6d47bb272805f5db18c9418deb3d48e9c715e44ec288', '\x361126c9820a652834543603b605d304ff09fb3c9d3ac344a643668dbc0aa69a', 0, '2026-12-20 07:51:47.331344+00');
INSERT INTO aioauth.counters VALUES ('\xd69363c9dccbbd6427b76950eea0ec68df69822d6880316bc11d47b8875d8ae8', NULL, 1, '2027-03-20 07:36:47.544046+00');
INSERT INTO aioauth.counters VALUES ('\x98d8be9649e91db7616e2a3c6defc860d9da270352b2b5ad49c747fe0f5708e5', '\x361126c9820a652834543603b605d304ff09fb3c9d3ac344a643668dbc0aa69a', 1, '2027-03-20 07:36:47.545089+00');
INSERT INTO aioauth.counters VALUES ('\x915ae32f4bec39db4ff3d6e03c3a0c0260d189327df6d9f0697df124ced2aa9a', NULL, 1, '2027-03-20 07:36:47.566585+00');
INSERT INTO aioauth.counters VALUES ('\xdde689a0469b97d1dfd23e841baeaeab6c948442e98b7c2edaee5f047f4bebba', '\x3859e1334ae299d322404b39bca54c1adf2ba95cfd5e356d5f26f4280866ea9c', 1, '2027-03-20 07:36:47.571796+00');
INSERT INTO aioauth.counters VALUES ('\xd01c550954fb81a521b8a611471f861209092b73d82712635b940fd4424e4790', NULL, 1, '2027-03-20 07:36:47.573434+00');
INSERT INTO aioauth.factor_tables VALUES ('totp', 'aioauth.totp', 'confirmed', 1);
INSERT INTO aioauth.factor_tables VALUES ('passkey', 'aioauth.passkeys', 'true', 2);
INSERT INTO aioauth.group_roles VALUES ('staff', 'editor');
INSERT INTO aioauth.groups VALUES ('staff', 'staff');
INSERT INTO aioauth.known_devices VALUES (1, '\xdee7915217f5e6734a80574e3b751a3399aef0f148e6cbce92ab36044ef07c78', '2026-12-20 07:36:47.356364+00');
INSERT INTO aioauth.known_devices VALUES (1, '\x78dfc3fea3beb1494a15444ddd7615521a94c7d612ceb6150f33762d320d3eb0', '2026-12-20 07:36:47.533141+00');
INSERT INTO aioauth.later_migrations VALUES ('aioauth', '0002_receipts', false, '2026-12-20 07:36:46.631574+00');
INSERT INTO aioauth.later_migrations VALUES ('aioauth', '0003_factors', false, '2026-12-20 07:36:46.650784+00');
INSERT INTO aioauth.later_migrations VALUES ('aioauth', '0006_rule_changes', false, '2026-12-20 07:36:46.667284+00');
INSERT INTO aioauth.later_migrations VALUES ('aioauth', '0007_name_keys', false, '2026-12-20 07:36:46.676941+00');
INSERT INTO aioauth.later_migrations VALUES ('aioauth', '0008_recovery_codes', false, '2026-12-20 07:36:46.687275+00');
INSERT INTO aioauth.later_migrations VALUES ('aioauth', '0009_impersonation', false, '2026-12-20 07:36:46.699608+00');
INSERT INTO aioauth.later_migrations VALUES ('aioauth', '0010_language', false, '2026-12-20 07:36:46.708551+00');
INSERT INTO aioauth.later_migrations VALUES ('totp', '0001_unconfirmed_secrets', false, '2026-12-20 07:36:46.716335+00');
INSERT INTO aioauth.later_migrations VALUES ('admin', '0001_admin', false, '2026-12-20 07:36:46.72834+00');
INSERT INTO aioauth.later_migrations VALUES ('new_device_notice', '0001_known_devices', false, '2026-12-20 07:36:46.746559+00');
INSERT INTO aioauth.later_migrations VALUES ('trusted_devices', '0001_trusted_devices', false, '2026-12-20 07:36:46.759405+00');
INSERT INTO aioauth.later_migrations VALUES ('organizations', '0001_organizations', false, '2026-12-20 07:36:46.774365+00');
INSERT INTO aioauth.migrations VALUES (1, '2026-12-20 07:36:46.532572+00');
INSERT INTO aioauth.organization_invitations OVERRIDING SYSTEM VALUE VALUES (1, 1, 'cy@example.com', 'cy@example.com', 'member', '\x7d199e288feaf8155f922b2d1fee3422a8e49fafea95ef273ff63569d83b87c4', NULL, '2116-11-28 07:36:47.61887+00');
INSERT INTO aioauth.organization_members VALUES (1, 1, 'owner');
INSERT INTO aioauth.organization_slugs VALUES ('acme', 1);
INSERT INTO aioauth.organization_ties VALUES ('@acme.example', 1, 'member');
INSERT INTO aioauth.organization_tokens VALUES (3, 1, 1);
INSERT INTO aioauth.organizations VALUES (1, 'acme', 'Acme', '{"plan": "pro"}', false, '2026-12-20 07:36:47.609852+00');
INSERT INTO aioauth.outbox OVERRIDING SYSTEM VALUE VALUES (6, 'invitation', '\x67414141414142724a34575070486c33733775704a6944424a52704278472d7a434e4930714a62714c6c417764364145734f7054613868675072414743396b4f42695f38786968534f795f417644724b516c4b357a4376547a64754256544d41467266717a53483470586b43626f5876585a7771446855393652533975306d634d6d594438504e5142756e584d3657706d7078324c63683042365f537a5955354f7a6a723474526864776d626854326c7737643135313854555376457869556b52375075466145584f52656f49465455746746787678686d72624e7332626b394266463053666c7a7a352d6247475a3738646e6367514779626c4d613139686266493054376a4b543274344b50394b4e6759566f6e2d41343937615f7651784e4b347a71736173464d44565471376871574f446e317762672d4975535f384c74444f4b6674584659365450716661775f3162344747335167794d4b75584a75674e375156502d3347655056637263385879497a5f5a74737446643945504b6d47374c6b557030534c3363343332516f4b356b4d5662585767545a655f324947544e6f722d6d6d48347948374b6c417a6f6c424255364f7744684655306e767a4e3050486c38616d736e6f786a55454c4f34353169586b6a79646e5962476f466d6849384e5774786d4a45336c6c4656516b497a32435458644e504738667130564d594c6f68326b7568456b5757684b6b4f54374334386b5334356d7068475a6b754b7859554171434d6c4e727a302d4469555f786e434a75454c724b2d703031466b484b5a493645457254797349384b7154536f6672497a45356a692d574972756d4d5a78336a6e6d6e79355464764149327872696a4a753051707656377a6d4b59457131307a74665548795666326f6b6c4d714d305773556a4234555735487835594b6e63303142595433514e4c6a51714553524e314a596669374c76506c4a6456744b6a796c645f663738333454697977464661577658436c684b676a45614f44645955567064786672704c692d794b6d774d2d59776939516948374539596d43614b374147474f4330416356745445645a3770317a5158474c324459522d76615f7969353359465f75346f7338364c6b63785544655766535553784b37715456326432735862503734754c484436563679303954307752376a4a4970705159495f6d583243366f7757344e755955334c304670532d4a4a534755656a52306230506d4c414e4f594333494f6f523335655f4b70626e56627733324a566633754d64535671664c3473334d544e5a49384479586b33674776674f73776d49636c3933562d683247533847396944526e7232764e667445776a736b596d466a38483930617058733349624d33556a433565764c34777153677671454d385f432d695834553339386f782d397073464f5946694e397172644431515570487a4d566c707742556264474b6e5037742d614d744c4d6f6c6f57544f71422d38426b717638777776777a6842634b63484c3542635f5853525a2d41316a7a6c3144514367395672414745326542654a4a49483676455f48687330467661367239386b335847573068327665346443704b4c534b6c36572d7a31304f564b785f6c4d4b534d544b5f6651544c48755f5754417452316361634436723861744a5146396e4768593873707767685a767569354f463138763837345268425065556f305153326a4e71667670365848396c626c39572d7263765446524f5561704c584575463675685a6251666d436e697779646e4d5246513174795a69676638734178736577596273536c3354444b4941634739314b6155456c7a73317153306f50576f6765366c564b53784f68395f45586377694153424347624e4237756d4a6f666b7266737171796b75536669516d73682d7658515a455942424c5f2d754d4e655050584f756d53784f4b3268482d704a534a68365372435a6b7176452d364f303479666d7159534a4d5768303335515a58784f446659506a3139586d4745636676786c5044394e4253457872512d41644f63756a55716737536949316332364e304c42596e756d4f73507461435a2d5673354a544a7844456331564f614254515463646341584a4658457a59534f35436e676c68454d5155316159503456677547735168317439696b4d78776936464c4d63532d725f4b394e2d594b4746476862575a66486750684c434954556f6e365f6b554e5a7543504439344255576f313159595a7a636c635a3952687773395f63657a52316c5a6233324846596f5f665a6c3765333763742d694277444c316b67436172474e317838584b48724332364f4e2d72456f62555653744844354a4a496842625637326446505a4b58656141442d76415436376863355568574d4e4c714561475a65455062375778304d52476249696a6b67394c5855726436716857364a384857687a70574c635f6976667047576d36494571776846464e495a3036773532527a47674d7941314454334837594c5477346b796e36475a586561322d58423238456c6c2d51427a714859766567714272586a376d6e4747784c5751665870786c58626e5f37355452464243356c676974763959344f767a49774a724c3945534d684978646e4f3157656e6164354f367632743830507634334b586d584b725a65696244502d7944495979342d646a37707941614a31377165534a59526845685a5f4e3445526646483749365279475358376f39686c33424b7a73366248746452456f6770496c58324674475251654b7856566c49625347524e6f76624f4f66344e624f52766748556a506661416b695651744b39784e74774849673079486f6357344759513674456c58674a757a7038443564304851334c5749694553616a31576d634c735665344b3244564539714d4254336d6562616256324863344e6f32334c775050764f4978557958784158534a56625836677556706a4131787a324c677a787357393045764f427272746a525f38385771623952684d72312d6864433245424f474c4767426272324b7a3165627936755f30565470625541396e6d3965337768523047413479316b386372623571595f78414c63596669336f787a585437527432334f675475425155776a766958324d6a7057444262584454517946594c4b6c6463414a573543433230436e34476b77436270694b67515a676c42456a5430364d6c685a4c45435667476f347675657853423238434b576b57736d49434d4f344e664c593769576b44484c7741356c4e6a67384c50594b4c2d69324f3539654f3166316a7a746c6e6757583673544c744f5067534e4749426d434d616f6a49323676345578657638593634664a7772583866354e6d39454f59666a3070326c6a735a6e35414e46796449306d306d714f68766c772d59506435585274564d6f45364f347737727350775831784631564653653863546142316f5048707357343548453569486f786c712d65762d413459554f773431665468766649314d4e573663306e4650647a7470484136787672305f7848496d33666e444a39515276765046647664327735443764344c6c525f497556364c4b42644c654e4b663745326f4f6f47773073645f76444c546b593551366d3661434a414370544953766d4b656846727a64553641646b6857747764684349713453324b52374d655f4f616b5341394f65343365794746746d5378574b5972734452563173424a5372614a792d74494d46674a674e4c2d5f36717a3375375f69306b384e31495239614e4c4c63674e66366e356f77305671464662542d4f4f585a694770435762324b556f7749496157777a4264714b47716477317961317750514f5158767741434639587172343d', 1, '2026-12-20 07:36:48.836017+00', 'SMTPConnectError: Error connecting to 127.0.0.1 on port 24182: [Errno 111] Connect call failed (''127.0.0.1'', 24182)', '2026-12-20 07:36:47.797742+00');
INSERT INTO aioauth.permissions VALUES ('read', 'read');
INSERT INTO aioauth.receipts VALUES ('\x30c964b3559fed310f7e7bdff6c6fee76a1071becf35a8f81210c259ee1d79ce', '\x2b2f9fcddd76cdd544ecf014331470531a51156e3d0b6988f84088b71b1c5c77', '\x67414141414142724a34575078394a364651484475686c697954677165347043586754694c6249326a4d426e676a30376b6a342d4c426e6e30757645444d63486564686c2d4d4b494b507a64723179642d64446e6974433967544648792d78726f5852662d646178486e66454435486a72414a4441327473654e502d5f765634436d49344b542d5338774762574936554a316e415f4d6f4a43636974325446563873714f534d63426645396d64675f4a476b42457868593979645975416b47715f707155676b4339515056535f4d4f3731476e6a6542583361356d65634443714439526c6a676a6970633438784e4b4354494d56527a586848754c56767932787a32454b565178654469423562526d36776e486663655a5f6130546e7174756f736d4e4c42356c6f3237444268416d472d5a64776f516e3834505f545363304f54756f6e495835636538476f554f786963344c6b41356c377268334a727a4e6f7354504373595846306e4a5a5562694d4131567a79486f57526a4873793471792d76516555594538544d414e4d634f756666425373675f31636d4a6e566546636e506f4142487965483678726f6e77686a634d534333376d727441414c7679703153514e4d4b71364b314977454868437072724a6865363434735f3450703130454c664c73586862796c7372534459634a776e5f6b375837354446526c796e4761646c71784142616e707048683954366d576573723379694c4f666c466c4874735a4f47304458624a3831766e543067487a357064336a42742d626971704736587578595561564230645770326b3853534e494d475264516d7a4c66384b655f4676616e666661484b68385964385757615248786e79353539734372784f41354a6332445a67526e4b30516643545769565051684c6a6573735a4c7342377979497149324c3135504d7a72634b4f6f61357145796d6d65356a64334d7552374b7863415477714b7a59632d4e366a4f516e41306279456a3971483542453442796f5a74576e37305232316e52615f35704e7a5239616f45453536653758774f5677324e566e7549352d645675494842337750346c566671463069426f456c4a58716e4d46664965516854426c4732755341653642517475484e7830655758675f4a764e304b4631746b4d3445324f33506937735841445045744f73424157336a426b445349376a4772515a69614438586f7254374e796f6e4462614d416a454e48624d4c4972784d77493343736f6d31523456396571614f677744437133504d34325655326d726174333063716939306346336775455f5363734b357a59334b5978446c634c6248594e46685a42635373564e4737344643556658696b6f74544d746139426f30335231382d65664a503970597577556c556742736b42347774565f4578364f654c536639647462544634514957524d48375a44326775354175453236677035434d48754c727776584b627438397937525358466b743368476432486b665f4843645a447846575572726c4d556757544870516f3772734278304e4b454f7262444f3063686a4f5f335f7678656d614e737154516642326d3049514f4173704d556d6a515a636b7876567635355a4c6756363644312d317a454c705458767855544369377738574f744b736e735772443558666f6373635f413968786f304f516334515458316e2d7a35494978544b41504466334467614733323557507a7066752d43492d78725f504e426c4d2d4674766b6130476a7a42547a48515f4a62545274767056755553504e46424c415030787739615f5a5758434f566947425f4546376e306a4e534d366a525150785f3652674a6a7933794a644e436f423235657061585a323145414675643038325463386930623243582d665546556477415546712d486d3339764737352d37744d7a4a744a42796564422d3359494f69496e484556564c486166555f486c7a6449614e6979775f7861394e365749614c354a383134356e794f326131386d5865527a6752655a5a594b595144434956546e5a396f494365695837386a634c424b525a424f45522d33544c4f3634624b304a764d41584f4e446a307537434d72302d7331375835674a39394e6e613252414a4179685372656e', '\x41a45317607323514af8bbea3b197a3fbd0efbb66e0c206cec58eda8484f05ab', true, '2026-12-20 07:36:57.592682+00');
INSERT INTO aioauth.recovery_codes VALUES (1, '{"\\x43d6ea9c80fa4b113734f3a185648830ad20a119e53955d9ac8b89d3a0bd3989","\\x70abc845daba5ae0796b7cf7e0c5a02d1c750b2f66a09ac11c332081c32a0300","\\xaf1b8ae99f3801d0363c9f4dd91ecd2989ead7cc346d10a187ffe6dcafba9bc2","\\x371f21dd1556b3e9a3b174ac12c1a172c762fdd3b53a280f6747da672a48d539","\\x44c52039ee68815589e0825e8a124c97417c34210bf9a9d5f36d4a6ae33ff738","\\x2e7fcfc9d7d9b3a7ed82cd5bee7432a77955e17e48b0d02e9d6fd3d0cc8af6bf","\\x48c943de3abe33d301ccdd7ca20fcf59659a101c8e78cdcf39e9c0c4d6ce5386","\\x49d9e698cf30f2a347aa1a98bce21f6efa81125118ea7480559a5e0e37ff1b23","\\x7ea02c35de1426cedbf1253e5dc88f2f2ed43d92786c29c6eb7336d37900168d"}', '2026-12-20 07:36:47.409009+00');
INSERT INTO aioauth.role_permissions VALUES ('editor', 'read', true);
INSERT INTO aioauth.roles VALUES ('editor', 'editor');
INSERT INTO aioauth.sessions OVERRIDING SYSTEM VALUE VALUES (1, '\xc8125e3dd8ed05676c8e7325b876695361ad099c6226eceb95dba49583625447', 1, 0, 'cookie', NULL, NULL, true, NULL, '127.0.0.1', 'Python/3.11 aiohttp/3.14.5', '2026-12-20 07:36:47.368124+00', '2026-12-20 07:36:47.409009+00', '2026-12-20 07:36:47.368124+00', '788400:00:00', '2116-11-28 07:36:47.368124+00', NULL);
INSERT INTO aioauth.sessions OVERRIDING SYSTEM VALUE VALUES (3, '\x607ccd355265463cf1996386eaad984cf158f48c2df6de9c10a6243e88fb3dbc', 1, 0, 'token', 'acme', '{}', false, NULL, NULL, NULL, '2026-12-20 07:36:47.655244+00', NULL, '2026-12-20 07:36:47.655244+00', '788400:00:00', '2116-11-28 07:36:47.655244+00', NULL);
INSERT INTO aioauth.sessions OVERRIDING SYSTEM VALUE VALUES (4, '\xaab4a76e3b1b4be51d417df3d38987630912e0ddc8ef412d54addbcf12214529', 1, 0, 'token', 'ci', NULL, false, NULL, NULL, NULL, '2026-12-20 07:36:47.670631+00', NULL, '2026-12-20 07:36:47.670631+00', '788400:00:00', '2116-11-28 07:36:47.670631+00', NULL);
INSERT INTO aioauth.totp VALUES (1, '\x67414141414142724a34575034736c57317a5278536a37794934667a416a6156733978523978355953457a6f58794a326732522d4276484b61445178656152696d494932776a3072393764595478327742464b4630323731427a4135534e7773346b66796132795162714a4c7345795764507345536b384b4659304b754938684c526a554458437435674159', '\x6354eca858c86b58', true, 59925073, '{}', 1, '2026-12-20 07:36:47.409009+00');
INSERT INTO aioauth.trusted_devices OVERRIDING SYSTEM VALUE VALUES (1, 1, '\xdc7a0305b1c85595266900684fdd30ceb82c553f5f8604cf2f44f6bebc8db5be', 0, 'Python/3.11 aiohttp/3.14.5', '2026-12-20 07:36:47.52272+00', '2116-11-28 07:36:47.52272+00');
INSERT INTO aioauth.user_groups VALUES (1, 'staff');
INSERT INTO aioauth.users VALUES (1, 'ada@example.com', 'ada', 'ada@example.com', 'ada', '$bcrypt-sha256$v=2,t=2b,r=4$/zIhL5.mLKcs5EiOVtT/HO$QPNqqP1Fs1VKajmj8ygjJY/z5Wdi5Wu', NULL, true, false, NULL, NULL, '{"city": "Köln"}', 0, '2026-12-20 07:36:47.000602+00', NULL, 'de');
INSERT INTO aioauth.users VALUES (2, 'bob@example.com', NULL, 'bob@example.com', NULL, NULL, NULL, false, false, 'signup', NULL, '{}', 0, '2026-12-20 07:36:47.157951+00', '{}', NULL);
INSERT INTO aioauth.users VALUES (3, 'eve@example.com', NULL, 'eve@example.com', NULL, NULL, NULL, false, false, 'app', NULL, '{}', 0, '2026-12-20 07:36:47.797742+00', NULL, NULL);
SELECT pg_catalog.setval('aioauth.audit_id_seq', 21, true);
SELECT pg_catalog.setval('aioauth.factor_tables_position_seq', 2, true);
SELECT pg_catalog.setval('aioauth.organization_invitations_id_seq', 1, true);
SELECT pg_catalog.setval('aioauth.organizations_id_seq', 1, true);
SELECT pg_catalog.setval('aioauth.outbox_id_seq', 6, true);
SELECT pg_catalog.setval('aioauth.passkeys_id_seq', 1, false);
SELECT pg_catalog.setval('aioauth.sessions_id_seq', 4, true);
SELECT pg_catalog.setval('aioauth.trusted_devices_id_seq', 1, true);
SELECT pg_catalog.setval('aioauth.users_id_seq', 3, true);
ALTER TABLE ONLY aioauth.admin_days
    ADD CONSTRAINT admin_days_pkey PRIMARY KEY (day);
ALTER TABLE ONLY aioauth.admin_totals
    ADD CONSTRAINT admin_totals_pkey PRIMARY KEY (only_row);
ALTER TABLE ONLY aioauth.audit
    ADD CONSTRAINT audit_pkey PRIMARY KEY (id);
ALTER TABLE ONLY aioauth.codes
    ADD CONSTRAINT codes_pkey PRIMARY KEY (digest);
ALTER TABLE ONLY aioauth.counters
    ADD CONSTRAINT counters_pkey PRIMARY KEY (key);
ALTER TABLE ONLY aioauth.factor_tables
    ADD CONSTRAINT factor_tables_pkey PRIMARY KEY (kind);
ALTER TABLE ONLY aioauth.group_permissions
    ADD CONSTRAINT group_permissions_pkey PRIMARY KEY (group_key, permission_key);
ALTER TABLE ONLY aioauth.group_roles
    ADD CONSTRAINT group_roles_pkey PRIMARY KEY (group_key, role_key);
ALTER TABLE ONLY aioauth.groups
    ADD CONSTRAINT groups_pkey PRIMARY KEY (key);
ALTER TABLE ONLY aioauth.known_devices
    ADD CONSTRAINT known_devices_pkey PRIMARY KEY (user_id, digest);
ALTER TABLE ONLY aioauth.later_migrations
    ADD CONSTRAINT later_migrations_pkey PRIMARY KEY (owner, name);
ALTER TABLE ONLY aioauth.links
    ADD CONSTRAINT links_pkey PRIMARY KEY (source, login);
ALTER TABLE ONLY aioauth.migrations
    ADD CONSTRAINT migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY aioauth.organization_departures
    ADD CONSTRAINT organization_departures_pkey PRIMARY KEY (organization_id, mark);
ALTER TABLE ONLY aioauth.organization_invitations
    ADD CONSTRAINT organization_invitations_digest_key UNIQUE (digest);
ALTER TABLE ONLY aioauth.organization_invitations
    ADD CONSTRAINT organization_invitations_organization_id_email_key_key UNIQUE (organization_id, email_key);
ALTER TABLE ONLY aioauth.organization_invitations
    ADD CONSTRAINT organization_invitations_pkey PRIMARY KEY (id);
ALTER TABLE ONLY aioauth.organization_members
    ADD CONSTRAINT organization_members_pkey PRIMARY KEY (organization_id, user_id);
ALTER TABLE ONLY aioauth.organization_slugs
    ADD CONSTRAINT organization_slugs_pkey PRIMARY KEY (slug);
ALTER TABLE ONLY aioauth.organization_ties
    ADD CONSTRAINT organization_ties_pkey PRIMARY KEY (source, organization_id);
ALTER TABLE ONLY aioauth.organization_tokens
    ADD CONSTRAINT organization_tokens_pkey PRIMARY KEY (session_id);
ALTER TABLE ONLY aioauth.organizations
    ADD CONSTRAINT organizations_pkey PRIMARY KEY (id);
ALTER TABLE ONLY aioauth.organizations
    ADD CONSTRAINT organizations_slug_key UNIQUE (slug);
ALTER TABLE ONLY aioauth.outbox
    ADD CONSTRAINT outbox_pkey PRIMARY KEY (id);
ALTER TABLE ONLY aioauth.passkeys
    ADD CONSTRAINT passkeys_credential UNIQUE (credential_id);
ALTER TABLE ONLY aioauth.passkeys
    ADD CONSTRAINT passkeys_pkey PRIMARY KEY (id);
ALTER TABLE ONLY aioauth.permissions
    ADD CONSTRAINT permissions_pkey PRIMARY KEY (key);
ALTER TABLE ONLY aioauth.receipts
    ADD CONSTRAINT receipts_pkey PRIMARY KEY (browser);
ALTER TABLE ONLY aioauth.recovery_codes
    ADD CONSTRAINT recovery_codes_pkey PRIMARY KEY (user_id);
ALTER TABLE ONLY aioauth.role_permissions
    ADD CONSTRAINT role_permissions_pkey PRIMARY KEY (role_key, permission_key);
ALTER TABLE ONLY aioauth.roles
    ADD CONSTRAINT roles_pkey PRIMARY KEY (key);
ALTER TABLE ONLY aioauth.sessions
    ADD CONSTRAINT sessions_digest_key UNIQUE (digest);
ALTER TABLE ONLY aioauth.sessions
    ADD CONSTRAINT sessions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY aioauth.totp
    ADD CONSTRAINT totp_pkey PRIMARY KEY (user_id);
ALTER TABLE ONLY aioauth.trusted_devices
    ADD CONSTRAINT trusted_devices_digest_key UNIQUE (digest);
ALTER TABLE ONLY aioauth.trusted_devices
    ADD CONSTRAINT trusted_devices_pkey PRIMARY KEY (id);
ALTER TABLE ONLY aioauth.user_groups
    ADD CONSTRAINT user_groups_pkey PRIMARY KEY (user_id, group_key);
ALTER TABLE ONLY aioauth.user_permissions
    ADD CONSTRAINT user_permissions_pkey PRIMARY KEY (user_id, permission_key);
ALTER TABLE ONLY aioauth.user_roles
    ADD CONSTRAINT user_roles_pkey PRIMARY KEY (user_id, role_key);
ALTER TABLE ONLY aioauth.users
    ADD CONSTRAINT users_email UNIQUE (email_key);
ALTER TABLE ONLY aioauth.users
    ADD CONSTRAINT users_pkey PRIMARY KEY (id);
ALTER TABLE ONLY aioauth.users
    ADD CONSTRAINT users_username UNIQUE (username_key);
CREATE INDEX audit_actor_id_id_idx ON aioauth.audit USING btree (actor_id, id) WHERE (actor_id IS NOT NULL);
CREATE INDEX audit_at_idx ON aioauth.audit USING btree (at);
CREATE INDEX audit_name_id_idx ON aioauth.audit USING btree (name, id);
CREATE INDEX audit_user_id_id_idx ON aioauth.audit USING btree (user_id, id);
CREATE INDEX codes_expires_at_idx ON aioauth.codes USING btree (expires_at);
CREATE INDEX codes_user_id_idx ON aioauth.codes USING btree (user_id);
CREATE INDEX counters_account_idx ON aioauth.counters USING btree (account) WHERE (account IS NOT NULL);
CREATE INDEX counters_expires_at_idx ON aioauth.counters USING btree (expires_at);
CREATE INDEX links_user_id_idx ON aioauth.links USING btree (user_id);
CREATE INDEX organization_departures_user_id_organization_id_idx ON aioauth.organization_departures USING btree (user_id, organization_id);
CREATE INDEX organization_invitations_expires_at_idx ON aioauth.organization_invitations USING btree (expires_at);
CREATE INDEX organization_invitations_invited_by_idx ON aioauth.organization_invitations USING btree (invited_by);
CREATE INDEX organization_members_organization_id_idx ON aioauth.organization_members USING btree (organization_id) WHERE (role = 'owner'::text);
CREATE INDEX organization_members_user_id_organization_id_idx ON aioauth.organization_members USING btree (user_id, organization_id);
CREATE INDEX organization_slugs_organization_id_idx ON aioauth.organization_slugs USING btree (organization_id);
CREATE INDEX organization_ties_organization_id_idx ON aioauth.organization_ties USING btree (organization_id);
CREATE INDEX organization_tokens_organization_id_user_id_idx ON aioauth.organization_tokens USING btree (organization_id, user_id);
CREATE INDEX outbox_due_at_idx ON aioauth.outbox USING btree (due_at);
CREATE INDEX passkeys_user_id_idx ON aioauth.passkeys USING btree (user_id);
CREATE INDEX receipts_expires_at_idx ON aioauth.receipts USING btree (expires_at);
CREATE INDEX receipts_session_idx ON aioauth.receipts USING btree (session);
CREATE INDEX sessions_expires_at_idx ON aioauth.sessions USING btree (expires_at);
CREATE INDEX sessions_impersonated_from_idx ON aioauth.sessions USING btree (impersonated_from) WHERE (impersonated_from IS NOT NULL);
CREATE INDEX sessions_user_id_idx ON aioauth.sessions USING btree (user_id);
CREATE INDEX trusted_devices_user_id_idx ON aioauth.trusted_devices USING btree (user_id);
CREATE INDEX user_groups_group_key_user_id_idx ON aioauth.user_groups USING btree (group_key, user_id);
CREATE INDEX user_roles_role_key_idx ON aioauth.user_roles USING btree (role_key);
CREATE INDEX user_roles_role_key_user_id_idx ON aioauth.user_roles USING btree (role_key, user_id);
CREATE INDEX users_id_idx ON aioauth.users USING btree (id) WHERE disabled;
CREATE INDEX users_id_idx1 ON aioauth.users USING btree (id) WHERE (NOT activated);
CREATE TRIGGER drop_unconfirmed_totp AFTER UPDATE ON aioauth.users FOR EACH ROW WHEN ((new.epoch <> old.epoch)) EXECUTE FUNCTION aioauth.drop_unconfirmed_totp();
CREATE TRIGGER expire_credentials BEFORE UPDATE ON aioauth.users FOR EACH ROW EXECUTE FUNCTION aioauth.expire_credentials();
CREATE TRIGGER follow_names BEFORE UPDATE OF email, username ON aioauth.users FOR EACH ROW EXECUTE FUNCTION aioauth.follow_names();
CREATE TRIGGER follow_new_names BEFORE INSERT ON aioauth.users FOR EACH ROW WHEN ((((new.email IS NOT NULL) AND (new.email_key IS NULL)) OR ((new.username IS NOT NULL) AND (new.username_key IS NULL)))) EXECUTE FUNCTION aioauth.follow_names();
CREATE TRIGGER keep_an_owner AFTER DELETE OR UPDATE ON aioauth.organization_members FOR EACH ROW WHEN ((old.role = 'owner'::text)) EXECUTE FUNCTION aioauth.keep_an_owner();
CREATE TRIGGER keep_slug AFTER INSERT OR UPDATE OF slug ON aioauth.organizations FOR EACH ROW EXECUTE FUNCTION aioauth.keep_slug();
CREATE TRIGGER lapse_invitations AFTER UPDATE OF disabled, activated ON aioauth.users FOR EACH ROW WHEN ((new.disabled OR (NOT new.activated))) EXECUTE FUNCTION aioauth.lapse_invitations();
CREATE TRIGGER move_recovery_codes BEFORE UPDATE OF recovery_codes ON aioauth.totp FOR EACH ROW WHEN ((new.recovery_codes <> '{}'::bytea[])) EXECUTE FUNCTION aioauth.move_recovery_codes();
CREATE TRIGGER notify AFTER INSERT OR DELETE OR UPDATE OR TRUNCATE ON aioauth.group_permissions FOR EACH STATEMENT EXECUTE FUNCTION aioauth.notify_rules();
CREATE TRIGGER notify AFTER INSERT OR DELETE OR UPDATE OR TRUNCATE ON aioauth.group_roles FOR EACH STATEMENT EXECUTE FUNCTION aioauth.notify_rules();
CREATE TRIGGER notify AFTER DELETE OR UPDATE ON aioauth.organizations FOR EACH ROW EXECUTE FUNCTION aioauth.notify_organization();
CREATE TRIGGER notify AFTER INSERT OR DELETE OR UPDATE OF user_id ON aioauth.passkeys FOR EACH ROW EXECUTE FUNCTION aioauth.notify('user_id');
CREATE TRIGGER notify AFTER INSERT OR DELETE OR UPDATE OR TRUNCATE ON aioauth.role_permissions FOR EACH STATEMENT EXECUTE FUNCTION aioauth.notify_rules();
CREATE TRIGGER notify AFTER UPDATE ON aioauth.sessions FOR EACH ROW WHEN (((new.last_seen_at < old.last_seen_at) OR ((to_jsonb(new.*) - 'last_seen_at'::text) <> (to_jsonb(old.*) - 'last_seen_at'::text)))) EXECUTE FUNCTION aioauth.notify('user_id');
CREATE TRIGGER notify AFTER INSERT OR DELETE OR UPDATE OF user_id, confirmed ON aioauth.totp FOR EACH ROW EXECUTE FUNCTION aioauth.notify('user_id');
CREATE TRIGGER notify AFTER DELETE OR UPDATE ON aioauth.user_groups FOR EACH ROW EXECUTE FUNCTION aioauth.notify('user_id');
CREATE TRIGGER notify AFTER DELETE OR UPDATE ON aioauth.user_permissions FOR EACH ROW EXECUTE FUNCTION aioauth.notify('user_id');
CREATE TRIGGER notify AFTER DELETE OR UPDATE ON aioauth.user_roles FOR EACH ROW EXECUTE FUNCTION aioauth.notify('user_id');
CREATE TRIGGER notify AFTER DELETE OR UPDATE ON aioauth.users FOR EACH ROW EXECUTE FUNCTION aioauth.notify('id');
CREATE TRIGGER notify_added AFTER INSERT ON aioauth.organization_members REFERENCING NEW TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION aioauth.notify_members();
CREATE TRIGGER notify_added AFTER INSERT ON aioauth.user_groups REFERENCING NEW TABLE AS added FOR EACH STATEMENT EXECUTE FUNCTION aioauth.notify_added();
CREATE TRIGGER notify_added AFTER INSERT ON aioauth.user_permissions REFERENCING NEW TABLE AS added FOR EACH STATEMENT EXECUTE FUNCTION aioauth.notify_added();
CREATE TRIGGER notify_added AFTER INSERT ON aioauth.user_roles REFERENCING NEW TABLE AS added FOR EACH STATEMENT EXECUTE FUNCTION aioauth.notify_added();
CREATE TRIGGER notify_changed AFTER UPDATE ON aioauth.organization_members REFERENCING OLD TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION aioauth.notify_members();
CREATE TRIGGER notify_emptied AFTER TRUNCATE ON aioauth.organization_members FOR EACH STATEMENT EXECUTE FUNCTION aioauth.notify();
CREATE TRIGGER notify_emptied AFTER TRUNCATE ON aioauth.passkeys FOR EACH STATEMENT EXECUTE FUNCTION aioauth.notify();
CREATE TRIGGER notify_emptied AFTER TRUNCATE ON aioauth.sessions FOR EACH STATEMENT EXECUTE FUNCTION aioauth.notify();
CREATE TRIGGER notify_emptied AFTER TRUNCATE ON aioauth.totp FOR EACH STATEMENT EXECUTE FUNCTION aioauth.notify();
CREATE TRIGGER notify_emptied AFTER TRUNCATE ON aioauth.user_groups FOR EACH STATEMENT EXECUTE FUNCTION aioauth.notify();
CREATE TRIGGER notify_emptied AFTER TRUNCATE ON aioauth.user_permissions FOR EACH STATEMENT EXECUTE FUNCTION aioauth.notify();
CREATE TRIGGER notify_emptied AFTER TRUNCATE ON aioauth.user_roles FOR EACH STATEMENT EXECUTE FUNCTION aioauth.notify();
CREATE TRIGGER notify_emptied AFTER TRUNCATE ON aioauth.users FOR EACH STATEMENT EXECUTE FUNCTION aioauth.notify();
CREATE TRIGGER notify_ended AFTER DELETE ON aioauth.sessions FOR EACH ROW WHEN ((old.expires_at > now())) EXECUTE FUNCTION aioauth.notify('user_id');
CREATE TRIGGER notify_removed AFTER DELETE ON aioauth.organization_members REFERENCING OLD TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION aioauth.notify_members();
ALTER TABLE ONLY aioauth.codes
    ADD CONSTRAINT codes_user_id_fkey FOREIGN KEY (user_id) REFERENCES aioauth.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.group_permissions
    ADD CONSTRAINT group_permissions_group_key_fkey FOREIGN KEY (group_key) REFERENCES aioauth.groups(key) ON UPDATE CASCADE ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.group_permissions
    ADD CONSTRAINT group_permissions_permission_key_fkey FOREIGN KEY (permission_key) REFERENCES aioauth.permissions(key) ON UPDATE CASCADE ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.group_roles
    ADD CONSTRAINT group_roles_group_key_fkey FOREIGN KEY (group_key) REFERENCES aioauth.groups(key) ON UPDATE CASCADE ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.group_roles
    ADD CONSTRAINT group_roles_role_key_fkey FOREIGN KEY (role_key) REFERENCES aioauth.roles(key) ON UPDATE CASCADE ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.known_devices
    ADD CONSTRAINT known_devices_user_id_fkey FOREIGN KEY (user_id) REFERENCES aioauth.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.links
    ADD CONSTRAINT links_user_id_fkey FOREIGN KEY (user_id) REFERENCES aioauth.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.organization_departures
    ADD CONSTRAINT organization_departures_organization_id_fkey FOREIGN KEY (organization_id) REFERENCES aioauth.organizations(id) ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.organization_departures
    ADD CONSTRAINT organization_departures_user_id_fkey FOREIGN KEY (user_id) REFERENCES aioauth.users(id) ON DELETE SET NULL;
ALTER TABLE ONLY aioauth.organization_invitations
    ADD CONSTRAINT organization_invitations_invited_by_fkey FOREIGN KEY (invited_by) REFERENCES aioauth.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.organization_invitations
    ADD CONSTRAINT organization_invitations_organization_id_fkey FOREIGN KEY (organization_id) REFERENCES aioauth.organizations(id) ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.organization_members
    ADD CONSTRAINT organization_members_organization_id_fkey FOREIGN KEY (organization_id) REFERENCES aioauth.organizations(id) ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.organization_members
    ADD CONSTRAINT organization_members_user_id_fkey FOREIGN KEY (user_id) REFERENCES aioauth.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.organization_slugs
    ADD CONSTRAINT organization_slugs_organization_id_fkey FOREIGN KEY (organization_id) REFERENCES aioauth.organizations(id) ON DELETE SET NULL;
ALTER TABLE ONLY aioauth.organization_ties
    ADD CONSTRAINT organization_ties_organization_id_fkey FOREIGN KEY (organization_id) REFERENCES aioauth.organizations(id) ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.organization_tokens
    ADD CONSTRAINT organization_tokens_organization_id_user_id_fkey FOREIGN KEY (organization_id, user_id) REFERENCES aioauth.organization_members(organization_id, user_id) ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.organization_tokens
    ADD CONSTRAINT organization_tokens_session_id_fkey FOREIGN KEY (session_id) REFERENCES aioauth.sessions(id) ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.passkeys
    ADD CONSTRAINT passkeys_user_id_fkey FOREIGN KEY (user_id) REFERENCES aioauth.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.recovery_codes
    ADD CONSTRAINT recovery_codes_user_id_fkey FOREIGN KEY (user_id) REFERENCES aioauth.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.role_permissions
    ADD CONSTRAINT role_permissions_permission_key_fkey FOREIGN KEY (permission_key) REFERENCES aioauth.permissions(key) ON UPDATE CASCADE ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.role_permissions
    ADD CONSTRAINT role_permissions_role_key_fkey FOREIGN KEY (role_key) REFERENCES aioauth.roles(key) ON UPDATE CASCADE ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.sessions
    ADD CONSTRAINT sessions_impersonated_from_fkey FOREIGN KEY (impersonated_from) REFERENCES aioauth.sessions(id) ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.sessions
    ADD CONSTRAINT sessions_user_id_fkey FOREIGN KEY (user_id) REFERENCES aioauth.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.totp
    ADD CONSTRAINT totp_user_id_fkey FOREIGN KEY (user_id) REFERENCES aioauth.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.trusted_devices
    ADD CONSTRAINT trusted_devices_user_id_fkey FOREIGN KEY (user_id) REFERENCES aioauth.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.user_groups
    ADD CONSTRAINT user_groups_group_key_fkey FOREIGN KEY (group_key) REFERENCES aioauth.groups(key) ON UPDATE CASCADE ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.user_groups
    ADD CONSTRAINT user_groups_user_id_fkey FOREIGN KEY (user_id) REFERENCES aioauth.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.user_permissions
    ADD CONSTRAINT user_permissions_permission_key_fkey FOREIGN KEY (permission_key) REFERENCES aioauth.permissions(key) ON UPDATE CASCADE ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.user_permissions
    ADD CONSTRAINT user_permissions_user_id_fkey FOREIGN KEY (user_id) REFERENCES aioauth.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.user_roles
    ADD CONSTRAINT user_roles_role_key_fkey FOREIGN KEY (role_key) REFERENCES aioauth.roles(key) ON UPDATE CASCADE ON DELETE CASCADE;
ALTER TABLE ONLY aioauth.user_roles
    ADD CONSTRAINT user_roles_user_id_fkey FOREIGN KEY (user_id) REFERENCES aioauth.users(id) ON DELETE CASCADE;
