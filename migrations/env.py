"""Alembic's entry point. It runs in the transaction of `Database.migrate`, which holds the write lock."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], transactional_ddl=True)
context.run_migrations()
