"""Space methods: from space terms and a domain to nodes, "apply" and "solve"."""
