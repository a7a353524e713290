"""From wanted rows to planned rows. Reads, and writes nothing."""
