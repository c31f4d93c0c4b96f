"""What several subjects need of the operating system: TLS, tasks, timers and subprocesses."""
