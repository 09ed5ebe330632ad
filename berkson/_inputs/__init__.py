"""What users pass in: checks, the weighted sample, and blocks that bound memory."""
