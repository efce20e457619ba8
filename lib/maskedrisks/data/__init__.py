"""The data type, reading it from files, and the bundled data sets."""
