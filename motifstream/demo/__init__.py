"""What a first try needs: a local Kafka broker and a made-up stream."""
