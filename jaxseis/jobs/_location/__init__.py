"""The jobs that locate earthquakes."""
