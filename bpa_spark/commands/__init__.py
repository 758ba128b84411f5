"""The `bpa-spark` command: one module for each subcommand, and what they share."""
