"""The command line, over the library's public functions, which load on first use.

Other heavy imports wait inside the commands, so that `--help` is instant.
"""
