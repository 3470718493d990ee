"""What all other folders build on: array types, derivatives, deadlines, and the parsing and layout of text."""
