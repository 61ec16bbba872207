"""The subcommands that a controller has. The main command offers the same ones."""
