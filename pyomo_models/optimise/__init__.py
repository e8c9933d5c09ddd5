"""From scenarios to checked plans: the scan, IPOPT, and the check of each answer."""
