"""One module or package a command, each with a click object named `command`.

Heavy imports go inside the functions, so that `cp16 --help` answers at once.
"""
