"""The adapter for kafka-python, the client in pure Python."""
