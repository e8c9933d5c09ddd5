"""Questions that take many solves: batches, sensitivity, horizon plans, the paper's tables."""
