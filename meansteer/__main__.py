"""`python -m meansteer` is the `meansteer` command."""

from meansteer.cli import cli

cli(prog_name="meansteer")
