"""The Celery application, the solve task, and what keeps jobs alive when workers are not."""
