"""One module for each subcommand, with `add_parser(commands)` and `run(arguments)`."""
