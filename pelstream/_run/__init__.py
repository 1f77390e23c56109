"""From a source, through the filters, into the sinks."""
