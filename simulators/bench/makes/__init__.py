"""The behaviours of real makes, alone and in pairs, against the real daemon over sockets."""
