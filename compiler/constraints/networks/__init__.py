"""Global constraints on the links that a plan selects: ways, their lengths, and rounds."""
