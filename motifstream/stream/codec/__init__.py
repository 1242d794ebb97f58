"""Events to and from bytes: JSON and MessagePack."""
