"""One thin module for each subcommand: parse, call, show."""
