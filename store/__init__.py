"""The database: its tables, the stored format, and every change of a job's state."""
