"""`python -m rtthink`."""

from rtthink.cli.main import main

main()
