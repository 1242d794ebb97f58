"""Both Kafka clients behind one interface, and the settings of a connection."""
