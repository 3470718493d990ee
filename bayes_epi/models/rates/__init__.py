"""How a rate changes over time: the shapes that users choose from, and their numerical form."""
