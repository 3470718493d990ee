"""From a path, an address or a DataFrame to a `Table` of text: fetching, unpacking, decoding, and finding the header."""
