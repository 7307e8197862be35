"""The command as a process: its log, its warnings, signals, the exit code and the summary."""
