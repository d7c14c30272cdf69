"""Point queues under max-pressure control, and the demand that they can serve."""
