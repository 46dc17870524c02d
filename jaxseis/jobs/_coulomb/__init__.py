"""The `coulomb` job: the stress of a slip model on maps, sections, faults and events."""
