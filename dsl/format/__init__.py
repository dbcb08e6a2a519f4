"""The formatter: the one layout of a `.iot` file."""
