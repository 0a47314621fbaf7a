"""Private. The `drccp` command, with one module for each subcommand."""
