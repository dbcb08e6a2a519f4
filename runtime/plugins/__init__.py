"""What modules add in Python, and the interface that they are written against."""
