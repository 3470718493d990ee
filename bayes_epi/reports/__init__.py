"""Pages that people can send: each is one file, which works offline and prints well."""
