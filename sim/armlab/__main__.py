"""`python -m armlab` is the `armlab` command."""

from armlab.cli.main import main

main()
