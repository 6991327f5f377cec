"""Alembic's revisions, which store.migrate applies."""
