"""The `exactqubo` command: one module for each subcommand."""
