"""Run by Alembic."""

from alembic import context

if hasattr(context, "config"):  # else it is only being imported
    context.configure(connection=context.config.attributes["connection"], transactional_ddl=True)
    context.run_migrations()
