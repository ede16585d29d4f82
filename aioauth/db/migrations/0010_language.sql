-- A tag such as pt-BR. NULL until the user has shown which language they read.
ALTER TABLE aioauth.users ADD COLUMN language text;
