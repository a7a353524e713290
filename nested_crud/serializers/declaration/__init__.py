"""What a serializer class says."""
