"""Alembic runs this with the connection that `monitor.log.sql.database` hands it."""

from alembic import context

from monitor.log.sql.schema import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
