"""The files of weather services, each turned into the same few columns."""
