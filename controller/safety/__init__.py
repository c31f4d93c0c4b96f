"""The safety core: it keeps every fuse within its limit, with the controller alive or dead.

A fuse carries the devices that we steer and the building's other load. The argument has four parts.

1. **Devices.** Each counts as the most that any schedule which it may hold allows, at each future
   instant (`exposure`). Its state says what else it counts as (`connector`). Every limit is a
   lease that returns to a fallback, and all fallbacks together fit beside the reserves (`leases`,
   `fallback`).
2. **Other load.** What each device draws now is known only as a range (`envelope`). A meter's
   reading less those ranges bounds the other load from both sides (`other_load`).
3. **Raise, cut or hold.** A limit is raised only if all schedules fit, from now until the last
   lease ends, beside the upper bound (`timeline`). Limits are cut when the meter shows an
   overload, or when even the lower bound leaves too little room. Otherwise they are held.
4. **Meters.** A meter lends room beyond the reserve only while it follows our own steps
   (`meter_trust`). Without one, other load is the higher of the reserve and its recent level, so
   losing a meter never raises a limit (`metered_circuit`).

A car that no lease can steer is started and stopped remotely, and a start is a raise like any other
(`switches`). Where chargers still overload a fuse, their sessions are stopped (`last_resort`).

Who gets the room is a separate matter, and no part of the argument rests on it (`share`, `calm`).
"""
