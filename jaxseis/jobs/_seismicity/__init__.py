"""The job that maps a catalogue."""
