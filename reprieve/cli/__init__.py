"""The command line: a thin layer over the Python API. Heavy imports wait until a command runs."""
