"""The General Modeling Network Specification and its dialects."""
