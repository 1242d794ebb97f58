"""The core, with no I/O: events, settings, the processor and the reference engine."""
