"""One module per subcommand. Each imports its heavy parts only once it is chosen."""
