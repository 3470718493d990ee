"""From a path, address or DataFrame to a `Table` of text: fetching, unpacking, decoding, and finding the header."""
