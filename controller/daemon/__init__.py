"""Wires the engine and the services together, and runs them as one process.

`process.py` handles signals and the exit status. `service.py` starts every service in order, and
stops them all if one fails. `control.py` is the control loop, which gives events to the engine and
steps it, and `dispatch.py` sends its commands on. `reloading.py` puts a changed site file in force.
No subject's own logic belongs here.
"""

from controller.daemon.memory import keep_small

# Here, because it must come before any library is imported or any thread started.
keep_small()
