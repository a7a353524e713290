"""From validated data to the engine's tree."""
