"""Progress goes to the `twophase` logger: the command line shows it, and a program may."""

import logging

log = logging.getLogger("twophase")
log.addHandler(logging.NullHandler())
