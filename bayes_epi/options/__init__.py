"""The options of Python calls, commands and job files. Nothing heavy is imported here, so ``--help`` is instant."""
