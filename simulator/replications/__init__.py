"""What both fleet engines share: the design of a run, what a replication leaves, and statistics."""
