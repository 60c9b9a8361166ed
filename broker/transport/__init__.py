"""How frames reach the agents: the two buses, their processes, and this machine's limits."""
