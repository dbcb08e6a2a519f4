"""The intermediate representation: its nodes and operations, and how to build and rewrite it."""
