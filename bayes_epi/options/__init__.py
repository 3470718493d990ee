"""The options of commands and job files. Nothing heavy is imported here, so that ``--help`` is instant."""
