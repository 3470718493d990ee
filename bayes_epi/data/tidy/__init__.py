"""From a `Table` of text in any layout to `Counts`: numbers by stream, region and day."""
