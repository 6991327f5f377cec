"""The numerical library. It knows nothing of HTTP, Celery or SQL."""
