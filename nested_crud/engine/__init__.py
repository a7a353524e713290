"""tree -> load -> diff -> plan -> check -> write. Internal; imports Django only."""
